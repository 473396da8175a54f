"""The page of an imported assessment."""
