"""An assessment in Lowestoft files, as a study of ICES's kind."""
