"""Runs fits in supervised processes, in batches, here or on Dask."""
