"""Pictures in matplotlib, drawn from the warehouse's public views."""

from collections.abc import Sequence

from matplotlib.figure import Figure

from epitide.common.errors import UsageError
from epitide.common.messages import suggestion
from epitide.flows.reporting.situation import Situation, foremost, read_situations
from epitide.warehouse.connection import Connection
from epitide.warehouse.region_names import find_regions
from .figures import one_region, small_multiples
from .series import read_series

MOST_PANELS = 60


def plot(
    connection: Connection,
    names: Sequence[str] = (),
    source: str | None = None,
    days: int | None = None,
) -> Figure:
    """One series in full, or several in small. A name stands for every source that has it.

    With no `names`, the totals come first and then the most urgent.
    """
    if days is not None and days < 1:
        raise UsageError(f"days must be 1 or more, not {days}")
    known = read_situations(connection)
    if source is not None and source not in (sources := {region.source for region in known}):
        raise UsageError(f"there is no source {source!r}; {suggestion(source, sources)}")
    if not (known := [region for region in known if source in (None, region.source)]):
        raise UsageError("there is no region to draw: no nightly run has loaded any data")
    named = {each.key: each for name in names for each in _named(connection, name, known)}
    chosen = list(named.values()) or known
    series = read_series(connection, chosen if names else foremost(chosen, MOST_PANELS), days)
    return one_region(*series) if len(series) == 1 else small_multiples(series, chosen)


def _named(connection: Connection, name: str, regions: list[Situation]) -> list[Situation]:
    keys = set(find_regions(connection, name))
    if not (found := [each for each in regions if each.key in keys or each.title == name]):
        known = {spelling for each in regions for spelling in (each.region, each.name)}
        raise UsageError(f"there is no region {name!r}; {suggestion(name, known)}")
    return sorted(found, key=lambda each: each.key)
