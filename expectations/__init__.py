"""Checks of a batch, checks against history, and cleaning rules."""

from epitide.expectations.rules import Rules

__all__ = ["Rules"]
