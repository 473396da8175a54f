"""An assessment as tables, as a study. Importers that write such tables build on it."""
