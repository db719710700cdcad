"""How much is read before a file is refused."""

from collections.abc import Iterable

from .errors import ReadError
from .ways import Way

FILE_BYTES = 1_000_000_000
UNPACKED_BYTES = 1_000_000_000
COLUMNS = 20_000
CELLS = 200_000_000
WORKBOOK_CELLS = 30_000_000
REGION_DAYS = 50_000_000
SPAN_DAYS = 18_263  # 50 years
ARCHIVE_MEMBERS = 5_000
PAGES = 2_000
MOST_TIMES = 3
"""The times of day at which one place's midnights fall in UTC, as its clocks change."""


def refuse_above(
    limit: int,
    amount: int,
    what: str,
    name: str,
    remedy: str = "Split or trim the file.",
    ways: Iterable[Way] = (),
) -> None:
    if amount > limit:
        raise ReadError(f"{name}: more than the limit of {limit:,} {what}. {remedy}", ways)
