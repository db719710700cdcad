"""Prefect flows, config, dispatch, the command line and the report."""
