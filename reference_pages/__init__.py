"""The pages of the manual's reference that are written from the code."""
