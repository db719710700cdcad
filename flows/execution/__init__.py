"""Runs fits in supervised processes, in batches."""
