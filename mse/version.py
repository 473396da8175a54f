"""Apart from `mse` itself, whose API imports the modules that need it."""

__version__ = "0.2.0"
