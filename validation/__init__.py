"""Published results against ours. `python -m validation` rewrites the tables in the docs."""
