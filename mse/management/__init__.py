"""What a manager can know and do: the survey smoother, estimators and rules."""
