"""What every computation runs on: the cache, and the two compilers."""
