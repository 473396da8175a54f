"""Other programs' files, turned into studies."""
