"""What signals add to a week's description: a second opinion on its level and on its growth.

With d the signal's z less the target's, the opinion on the level is d less its mean of 8 weeks, and
that on growth is a mix of d's last changes. Both count for less, the more the signal scatters.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from epitide.common.arrays import Floats, Mask, ratio
from epitide.plugins.epi.signal_weeks import LATE_WEEKS, WEEKS_AHEAD, Signal
from epitide.plugins.epi.weekly_panel import to_level
from .features import Columns, Features, earlier, trailing, weekly_change
from .together import Together

# The constants here were chosen on the data sets that docs/estimators/pooled.md lists.
USUAL_WEEKS, SCATTER_WEEKS = 8, 52
GROWTH = {"change_0": 0.22, "total_change_0": 0.72, "total_change_1": 0.1, "total_gap": 0.1}
"""How the opinion on growth is made up."""


def with_signals(
    features: Features, signals: Mapping[str, Signal], is_part: Mask
) -> tuple[Features, dict[str, Mask]]:
    """Also, of those that are up to date in most of their regions and so are read, in which."""
    together, linear = Together(features.scale[:, 0], is_part), dict(features.linear)
    read = {n: s.reaches(-LATE_WEEKS) for n, s in signals.items() if _reaches(s, -LATE_WEEKS)}
    for name in read:
        for key, column in _opinions(features, signals[name], together).items():
            linear[f"signal_{key}:{name}"] = column / len(read)
    return replace(features, linear=linear), read


def _opinions(features: Features, signal: Signal, together: Together) -> Columns:
    """0 where it has none."""
    level = to_level(signal.cases / features.scale)
    now = np.where(signal.is_lent, np.nan, level[:, :-WEEKS_AHEAD])
    gap = now - features.level
    gap = np.where(np.isnan(gap), earlier(gap, LATE_WEEKS), gap)  # a late one keeps its gap
    own = {
        "gap": gap - trailing(gap, USUAL_WEEKS, "mean"),
        "change_0": weekly_change(gap),
        "change_1": earlier(weekly_change(gap), 1),
    }
    if _reaches(signal, WEEKS_AHEAD):
        own["ahead"] = level[:, WEEKS_AHEAD:] - now
    trust, found = _trust(features.level, now), Columns()
    for key, column in own.items():
        found[key] = np.nan_to_num(column * trust)
        found[f"total_{key}"] = together.mean(column * trust, found[key])
    return found | {"growth": np.sum([share * found[key] for key, share in GROWTH.items()], axis=0)}


def _reaches(signal: Signal, weeks_ahead: int) -> bool:
    """Whether most of the regions that use it have a value from that week on."""
    return 2 * int(signal.reaches(weeks_ahead).sum()) > signal.unused.count(None)


def _trust(target: Floats, signal: Floats) -> Floats:
    """By region, as a column: twice the target's share of the two's scatter."""
    own, its = (
        np.abs(weekly_change(weekly_change(each)))[:, -SCATTER_WEEKS:] for each in (target, signal)
    )
    shared = ~np.isnan(own + its)
    own, its = (np.nansum(each * shared, axis=1, keepdims=True) ** 2 for each in (own, its))
    return ratio(2 * own, own + its)
