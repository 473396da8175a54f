"""A run as a file for Slick, the R viewer of management strategy evaluations."""
