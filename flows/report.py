"""The released home of `write_report`."""

from .reporting.site import write_report

__all__ = ["write_report"]
