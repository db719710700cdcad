"""The report: a static site, drawn from the warehouse's public views."""

from .site import write_report as write_report
