"""Checks of a fitted assessment: retrospective, profiles, jitter, residuals, MCMC and self-test."""
