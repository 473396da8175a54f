"""A finished assessment, given as tables. It is never refitted."""
