"""Makes each path of a region that holds others the sum of their paths."""

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from epitide.common.arrays import WEEK, Floats
from epitide.common.hierarchy import holders, summands
from epitide.common.messages import plural
from epitide.plugins.contract import Series
from epitide.plugins.epi.weekly_panel import positions_in

# All are judgements.
COMPARED_WEEKS = 8
LARGEST_GAP, NO_GAP = 0.1, 0.01
"""Parts that come within this share of their whole are scaled up to it; or taken as they are."""
FEWEST_CASES = 3
"""A week, in the mean part. With fewer, the parts' small errors would add up to a large one."""


class Total(NamedTuple):
    paths: Floats | None
    """The sum of its parts', or None if it is forecast by itself."""
    parts: list[str]
    note: str


def summed_paths(panel: Mapping[str, Series], paths: Mapping[str, Floats]) -> dict[str, Total]:
    """For each whole. `paths` are by draw and week, from 0."""
    positions, parts_of = positions_in(panel), defaultdict(list)
    above = holders(positions)
    for part in sorted(summands(positions, paths)):
        for whole in above[part] & paths.keys():
            parts_of[whole].append(part)
    recent = {region: _recent(panel[region]) for region in paths} if parts_of else {}
    found: dict[str, Total] = {}
    for whole, parts in parts_of.items():
        # A nation's own strata hold the same people as its states do.
        places = [part for part in parts if positions[part].stratum == positions[whole].stratum]
        shares = [(own, _share(own, whole, recent)) for own in (parts, places) if own]
        parts, share = min(shares, key=lambda pair: abs(pair[1] - 1))
        named = plural(len(parts), "part")
        if why := _objection(whole, parts, share, recent, paths):
            note = f"It is forecast by itself, and not from its {named}, {why}."
            found[whole] = Total(None, parts, note)
            continue
        is_all = abs(share - 1) <= NO_GAP
        total = np.sum([paths[part] for part in parts], axis=0) / (1 if is_all else share)
        scaled = "" if is_all else f", which come to {share:.0%} of it and are scaled to match"
        note = f"Its forecast is the sum of those of its {named}{scaled}."
        found[whole] = Total(total.round(), parts, note)
    return found


def _recent(series: Series) -> Floats:
    """Each day's cases as reported, so that the nowcasts of a whole and its parts may differ."""
    rows = series.counts.tail(COMPARED_WEEKS * WEEK)
    cases = rows["cases"].to_numpy() * rows["completeness"].to_numpy()
    return np.pad(cases, (COMPARED_WEEKS * WEEK - len(cases), 0), constant_values=np.nan)


def _share(parts: list[str], whole: str, recent: Mapping[str, Floats]) -> float:
    summed = np.sum([recent[part] for part in parts], axis=0)
    known = ~np.isnan(summed + recent[whole])
    return float(summed[known].sum() / total) if (total := recent[whole][known].sum()) else 0


def _objection(
    whole: str,
    parts: list[str],
    share: float,
    recent: Mapping[str, Floats],
    paths: Mapping[str, Floats],
) -> str | None:
    if np.nan_to_num(recent[whole][-2 * WEEK :]).sum() / 2 < FEWEST_CASES * len(parts):
        return "which have too few cases"
    if abs(share - 1) > LARGEST_GAP:
        return "which do not add up to it"
    if any(paths[part].shape != paths[whole].shape for part in parts):
        return "which are forecast for other weeks"
    return None
