"""Searching a procedure's settings for the best that meet constraints."""
