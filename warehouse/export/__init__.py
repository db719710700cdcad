"""Writes what the warehouse holds to files: any rows, or forecasts as a hub wants them."""
