"""How much each member counts: by its past scores, shrunk toward how much it has learnt.

    w = b by_scores + (1 - b) by_learning,  b = k / (k + 3) * d^2 / (d^2 + 0.3^2)
    by_scores    ~ wis ^ -6
    by_learning  ~ (1 + (years / 2) ^ 2) n / (n + 25), and three times that if it read `signals`

    wis, k  its mean WIS on the log scale, over all regions; and the weeks that were scored
    d       the log of the worst wis over the best. Close members take turns to be the better one,
            so it does not pay to follow them
    years   the history that it learnt from: its diagnostic `training_weeks`, or 0 without one
    n       those weeks times its `training_regions`. Without that, the last factor is 1

The members that have scores share out only what they would hold between them without. Where one
says that growth `is_unprecedented`, its past tells nothing, and it counts as having seen one week.
"""

from collections.abc import Iterable, Mapping

import numpy as np

from epitide.plugins.contract import PastScore, Result
from epitide.plugins.results import diagnostics_of

SHARPNESS = 6
"""A member whose WIS is an eighth higher weighs half as much."""
PRIOR_WEEKS, TELLING_GAP = 3, 0.3
SIGNAL_FACTOR = 3
DOUBLING_WEEKS = 104
"""A member that learnt from this many weeks weighs twice as much as one that learns nothing."""
HALVING_EXAMPLES = 25
"""One that learnt from only this many weeks, over all regions, loses half of its weight."""
LEAST_WIS = 1e-3
"""Below this, a forecast is as good as exact."""
Record = Mapping[str, PastScore]


def joint_record(regions: Iterable[Record]) -> Record:
    """One region's scores are mostly luck."""
    joint: dict[str, PastScore] = {}
    for name, own in (pair for record in regions for pair in record.items()):
        weeks, count, mean = joint.get(name, (0, 0, 0))
        mean += (own.log_wis - mean) * own.forecasts / (count + own.forecasts)
        joint[name] = PastScore(max(weeks, own.weeks), count + own.forecasts, mean)
    return joint


def weights_of(members: Mapping[str, Result], record: Record) -> dict[str, float]:
    """They add up to 1."""
    said = {name: diagnostics_of(member) for name, member in members.items()}
    weights = {name: _by_learning(own) for name, own in said.items()}
    scored = [n for n in members if n in record and not said[n].get("is_unprecedented")]
    if scored:
        wis = np.maximum([record[name].log_wis for name in scored], LEAST_WIS)
        weeks, gap = min(record[name].weeks for name in scored), np.log(wis.max() / wis.min())
        belief = weeks / (weeks + PRIOR_WEEKS) * gap**2 / (gap**2 + TELLING_GAP**2)
        held, skill = sum(weights[name] for name in scored), wis**-SHARPNESS
        for name, share in zip(scored, skill / skill.sum(), strict=True):
            weights[name] += float(belief * (held * share - weights[name]))
    return {name: weight / sum(weights.values()) for name, weight in weights.items()}


def _by_learning(said: Mapping[str, float]) -> float:
    weeks, regions = said.get("training_weeks", 0), said.get("training_regions")
    if said.get("is_unprecedented"):
        weeks = regions = 1
    evidence = 1 if regions is None else 1 / (1 + HALVING_EXAMPLES / max(weeks * regions, 1))
    evidence *= SIGNAL_FACTOR if said.get("signals") and not said.get("is_unprecedented") else 1
    return float(evidence * (1 + (weeks / DOUBLING_WEEKS) ** 2))
