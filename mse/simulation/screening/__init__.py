"""Screening: whether each fit of an experiment is one that a working group would accept."""
