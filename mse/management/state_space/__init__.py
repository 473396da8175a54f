"""A state-space model as a manager uses it: refitted, and carried on to the year of the TAC."""
