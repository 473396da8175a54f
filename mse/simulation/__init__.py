"""The yearly loop, its random streams, and blocks of replicates run by Dask."""
