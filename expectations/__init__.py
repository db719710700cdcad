"""Checks of a batch, checks against history, and cleaning rules."""

from epitide.expectations.cleaning import Cleaned, clean
from epitide.expectations.history import History, check_freshness
from epitide.expectations.reported import as_reported
from epitide.expectations.rules import Rules
from epitide.expectations.suite_files import SuiteError, check_suite
from epitide.expectations.validation import Verdict, validate

__all__ = [
    "Cleaned",
    "History",
    "Rules",
    "SuiteError",
    "Verdict",
    "as_reported",
    "check_freshness",
    "check_suite",
    "clean",
    "validate",
]
