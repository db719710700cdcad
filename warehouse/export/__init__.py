"""Writes what the warehouse holds to files: any rows, or forecasts as a hub wants them."""

from .rows import export_rows

__all__ = ["export_rows"]
