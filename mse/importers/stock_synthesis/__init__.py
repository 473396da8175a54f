"""A finished run of Stock Synthesis, turned into an assessment's tables."""
