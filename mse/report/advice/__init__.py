"""The report of the yearly advice."""
