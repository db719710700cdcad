"""Turns files, as people publish and save them, into tables.

locations -> fetch -> unpack -> grid of text -> header -> layout -> combine -> daily or cumulative
"""

from .calendars import read_exclusions, read_interventions
from .counts import Reading, daily_counts, read_counts
from .errors import ReadError, redact
from .fetching import fetch
from .options import ReadOptions
from .population import read_population
from .raw_file import RawFile
from .text import decode_text

__all__ = [
    "RawFile",
    "ReadError",
    "ReadOptions",
    "Reading",
    "daily_counts",
    "decode_text",
    "fetch",
    "read_counts",
    "read_exclusions",
    "read_interventions",
    "read_population",
    "redact",
]
