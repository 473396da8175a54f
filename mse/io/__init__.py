"""Files in and out: tables, ADMB and Lowestoft files, TOML specifications, NetCDF, the cache."""
