"""The files that Stock Synthesis 3.24 and 3.30 write."""
