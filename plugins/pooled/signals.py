"""What signals add to a week's description: a second opinion on its level and on its growth.

With d the signal's z less the target's, the opinion on the level is d less its mean of 6 weeks, and
that on growth is a mix of d's last changes. Both count for less, the more the signal scatters.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from epitide.common.arrays import Floats, Mask, ratio
from epitide.plugins.epi.signal_weeks import WEEKS_AHEAD, Signal
from .features import Features, earlier, to_level, trailing, weekly_change
from .together import Together

# The constants here were chosen on the data sets that docs/estimators/pooled.md lists.
USUAL_WEEKS, SCATTER_WEEKS = 6, 52
GROWTH = {"change_0": 0.15, "total_change_0": 0.6, "total_change_1": 0.2, "total_gap": 0.1}
"""How the opinion on growth is made up."""
K = dict(ctx=1, late=1, raw=1)


def with_signals(
    features: Features, signals: Mapping[str, Signal], is_part: Mask
) -> tuple[Features, list[str]]:
    """Also the signals that it reads: those that reach the last week in most of their regions."""
    together, linear, context = Together(features.scale[:, 0], is_part), {}, {}
    read = [name for name, signal in signals.items() if _is_current(signal)]
    for name in read:
        level = to_level(signals[name].cases / features.scale)
        now = np.where(signals[name].is_lent, np.nan, level[:, :-WEEKS_AHEAD])
        gap, trust = now - features.level, _trust(features.level, now) / len(read)
        gap = np.where(np.isnan(gap), earlier(gap, 1), gap)
        own = {
            "gap": gap - trailing(gap, USUAL_WEEKS, "mean"),
            "change_0": weekly_change(gap),
            "change_1": earlier(weekly_change(gap), 1),
        }
        if _in_most(~np.isnan(level[:, -1]), signals[name]):
            own["ahead"] = level[:, WEEKS_AHEAD:] - now
        own = {key: each * trust for key, each in own.items()}
        own |= {
            f"total_{key}": together.mean(each, np.nan_to_num(each)) for key, each in own.items()
        }
        own = {f"signal_{key}": np.nan_to_num(each) for key, each in own.items()}
        own["signal_growth"] = sum(w * own[f"signal_{key}"] for key, w in GROWTH.items())
        linear |= {f"{key}:{name}": each for key, each in own.items()}
        if K["ctx"]:
            for key in ("change_0", "total_change_0"):
                context[f"signal_{key}:{name}"] = own[f"signal_{key}"] + features.linear[key]
    return replace(
        features, linear=features.linear | linear, context=features.context | context
    ), read


def _is_current(signal: Signal) -> bool:
    newest = signal.cases[:, -WEEKS_AHEAD - 1 - K["late"] :]
    return _in_most(~np.isnan(newest).all(axis=1), signal)


def _in_most(holds: Mask, signal: Signal) -> bool:
    return 2 * int(holds.sum()) > signal.unused.count(None)


def _trust(target: Floats, signal: Floats) -> Floats:
    """By region, as a column: 1 if the two scatter alike, and from 0 to 2 as the target's share."""
    own, its = (
        np.abs(weekly_change(weekly_change(each)))[:, -SCATTER_WEEKS:] for each in (target, signal)
    )
    shared = ~np.isnan(own + its)
    own, its = (np.nansum(each * shared, axis=1, keepdims=True) ** 2 for each in (own, its))
    return ratio(2 * own, own + its)
