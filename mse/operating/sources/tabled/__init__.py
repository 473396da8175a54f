"""An assessment given as tables, as the truth."""
