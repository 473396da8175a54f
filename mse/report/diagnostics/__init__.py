"""The report of an assessment's diagnostics."""
