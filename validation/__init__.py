"""Published results against ours. `python -m validation` rewrites the table in the docs."""
