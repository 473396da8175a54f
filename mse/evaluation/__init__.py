"""Performance statistics and tuning."""
