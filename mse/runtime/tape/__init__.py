"""A JAX function as a flat list of arithmetic, run on several points at once."""
