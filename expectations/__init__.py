"""Checks of a batch, checks against history, and cleaning rules."""
