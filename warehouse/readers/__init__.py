"""Turns files, as people publish and save them, into tables.

`reading.py` takes them through the folders: files -> formats -> values -> tables -> series.
`advice.py` does so again for each setting that might get past a refusal.
"""

from epitide.common.messages import redact
from .advice import read_counts
from .errors import ReadError
from .files.locations import fetch
from .files.raw_file import RawFile
from .formats.encodings import decode_text
from .read_options import ReadOptions
from .reading import Reading, daily_counts
from .side_files.exclusions import read_exclusions
from .side_files.interventions import read_interventions
from .side_files.parents import read_parents
from .side_files.population import read_names, read_population

__all__ = [
    "RawFile", "ReadError", "ReadOptions", "Reading", "daily_counts", "decode_text", "fetch",
    "read_counts", "read_exclusions", "read_interventions", "read_names", "read_parents",
    "read_population", "redact",
]  # fmt: skip
