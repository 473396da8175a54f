"""Sizes beyond which input is refused at once. Each is far above real use."""

FILE_BYTES = 50_000_000
HISTORY_YEARS = 500
PROJECTION_YEARS = 500
AGES = 100
REPLICATES = 1_000_000
GRID_CANDIDATES = 20_000
