"""Tells what the warehouse holds: in the terminal, the report, plots and alerts."""
