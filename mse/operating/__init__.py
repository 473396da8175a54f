"""The truth: conditioning, dynamics, observation and implementation."""
