"""Estimators that ask whether a week has more cases than expected."""

from .farrington import Farrington
from .scan import Scan

__all__ = ["Farrington", "Scan"]
