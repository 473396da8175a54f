"""The data that a state-space assessment takes, simulated from a truth of any kind."""
