"""The age-structured production model, over species, fleets, ages and years."""
