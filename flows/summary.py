"""The released home of `Summary`."""

from .reporting.terminal import Summary

__all__ = ["Summary"]
