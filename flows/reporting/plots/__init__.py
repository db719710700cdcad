"""Pictures in matplotlib, drawn from the warehouse's public views."""

from collections.abc import Sequence

from matplotlib.figure import Figure

from epitide.common.errors import UsageError
from epitide.common.messages import suggestion
from epitide.flows.reporting.site.headlines import Region, read_regions
from epitide.warehouse.connection import Connection
from .figures import one_region, small_multiples
from .series import read_series

MOST_PANELS = 60


def plot(
    connection: Connection,
    names: Sequence[str] = (),
    source: str | None = None,
    days: int | None = None,
) -> Figure:
    """One region in full, or several in small. With no `names`, the most urgent come first."""
    if days is not None and days < 1:
        raise UsageError(f"days must be 1 or more, not {days}")
    known = read_regions(connection)
    if source is not None and source not in (sources := {region.source for region in known}):
        raise UsageError(f"there is no source {source!r}; {suggestion(source, sources)}")
    if not (known := [region for region in known if source in (None, region.source)]):
        raise UsageError("there is no region to draw: no nightly run has loaded any counts")
    chosen = [_named(name, known) for name in dict.fromkeys(names)]
    shown = chosen or sorted(known, key=lambda region: region.urgency)[:MOST_PANELS]
    series = read_series(connection, shown, days)
    return one_region(*series) if len(shown) == 1 else small_multiples(series, len(chosen or known))


def _named(name: str, regions: list[Region]) -> Region:
    found = [region for region in regions if region.name == name] or [
        region for region in regions if name in (region.readable_name, region.title)
    ]
    if not found:
        known = {each for region in regions for each in (region.name, region.readable_name) if each}
        raise UsageError(f"there is no region {name!r}; {suggestion(name, known)}")
    if len(found) > 1:
        which = " or ".join(f"{region.name!r} of {region.source}" for region in found[:5])
        raise UsageError(f"{name!r} could be {which}; give its code, or --source")
    return found[0]
