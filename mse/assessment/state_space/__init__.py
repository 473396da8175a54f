"""The state-space assessment model (SAM) of Nielsen and Berg (2014)."""
