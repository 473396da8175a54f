"""The report of a fitted assessment."""
