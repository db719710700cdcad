"""How complete each count is, as it would have been judged at each version: a chain ladder.

    1 / p(a, r) = product over b >= a of [1 + f(b, w) + e(b, r) g(b, w)]

    p(a, r)  the completeness of region r's count at age a
    f(b, w)  the net share by which counts of all regions grow from age b to b + 1, on weekday w
    g(b, w)  the share by which they move, up or down
    e(b, r)  how far the region's revisions exceed those of all regions, in units of g

Each is a ratio of sums weighted toward recent versions, and is shrunk toward a simpler one.
"""

import numpy as np

from epitide.common.arrays import Floats
from .shrinkage import TINY, Rate, recency, weighted_rate
from .steps import Steps, single_steps
from .triangle import Triangle

CURVE_WEEKS, CURVE_VERSIONS = 5, 8
"""The half-life of the curve and its weekday effects is the longer of the two."""
REGION_VERSIONS = 8
"""The half-life of a region's difference from the rest."""
PACE_VERSIONS = 3
"""The half-life of a change of pace that neighbouring ages share."""
AGE_BANDWIDTH = 0.8
"""Ages are neighbours within about this distance in log(age + 2)."""
WEEKDAY_CAUTION, REGION_CAUTION = 0.1, 2
"""See `Rate.shrunk`. These and the above are round values near the best on the German triangle and
the US hubs' vintages."""
PUNCTUAL_CASES = 10
"""A region that is never revised takes no correction and has no say in the others', once their
rates would have given it this many revised cases. A judgement."""
PRIOR_CASES = 1.0
"""Each step of a weekday also counts so many cases at the mean rate, to steady small counts."""
SEED = 0.02
"""Added to a count that then rose, so that one can grow from nothing."""
STEEPEST_FALL = -0.9
LEAST_COMPLETENESS = 0.001
"""These two only keep the products finite."""


def chain_ladder(triangle: Triangle, delay: int) -> tuple[Floats, Floats]:
    """Completeness by version, age and region; and by age, the share of a count still to move."""
    steps, versions = single_steps(triangle, delay), np.arange(len(triangle.newest))
    lags, log_age = versions[:, None] - steps.version, np.log(np.arange(delay) + 2)
    kernel = np.exp(-0.5 * (np.subtract.outer(log_age, log_age) / AGE_BANDWIDTH) ** 2)
    net, gross = triangle.pooled(steps.change), triangle.pooled(np.abs(steps.change))
    bases = steps.base + SEED * (steps.change > 0)
    expected = (gross * bases / (triangle.pooled(bases) + TINY)).sum(axis=(0, 1))
    punctual = ~steps.change.any(axis=(0, 1)) & (expected > PUNCTUAL_CASES)
    bases[..., punctual] = 0
    base = triangle.pooled(bases)
    rates, moves = _common_rates(steps, base, net, gross, lags, kernel, triangle.cycle)

    # Regions are compared within each step, which a holiday affects alike.
    share = bases / (base + TINY)
    own, unit, weights = steps.change - net * share, gross * share, recency(lags, REGION_VERSIONS)
    chance = _chance(unit, gross / (base + 1))
    broad = weighted_rate(own, unit, weights, kernel, chance).shrunk(0, REGION_CAUTION)
    excess = weighted_rate(own, unit, weights, None, chance).shrunk(broad, REGION_CAUTION)

    lowest = np.where((steps.change < 0).any(axis=(0, 2)), STEEPEST_FALL, 0)
    growth, completeness = np.ones((*rates.shape[:2], 1)), np.ones_like(excess)
    for age in reversed(range(delay)):
        rate = rates[:, :, age] + moves[:, :, age] * excess[:, None, age]
        growth = np.roll(growth, -1, axis=1) * (1 + np.maximum(rate, lowest[age]))
        completeness[:, age] = 1 / growth[versions, triangle.newest % triangle.cycle]
    completeness[..., punctual] = 1
    to_move = np.cumsum(moves[-1].mean(axis=0)[::-1, 0])[::-1]
    return np.maximum(completeness, LEAST_COMPLETENESS), -np.expm1(-to_move)


def _common_rates(
    steps: Steps,
    base: Floats,
    net: Floats,
    gross: Floats,
    lags: np.ndarray,
    kernel: Floats,
    cycle: int,
) -> tuple[Floats, Floats]:
    """f and g by version, weekday and age."""
    per_week = cycle * len(lags) / len(base)
    weights = recency(lags, max(CURVE_WEEKS * per_week, CURVE_VERSIONS))
    moves = weighted_rate(gross, base, weights).value
    direction = weighted_rate(net, gross, weights, kernel).shrunk(0)
    mean = weighted_rate(net, base, weights).shrunk(direction * moves)
    both_ways = np.maximum(moves - np.abs(mean), 0)[:, None]
    chance = _chance(moves[-1] * (base + 1), moves[-1])
    rates = mean[:, None].copy()
    if cycle > 1:
        steadied = net + PRIOR_CASES * mean[-1], base + PRIOR_CASES
        on_days = (weights * (steps.weekday == day) for day in range(cycle))
        by_day = [weighted_rate(*steadied, on_day, None, chance) for on_day in on_days]
        rates = _by_weekday(Rate(*np.stack(by_day, axis=2)), rates, moves[:, None])
    for rate, scale, lag in zip(rates, np.abs(rates) + both_ways, lags, strict=True):
        surprise, unit = net - rate[steps.weekday] * base, scale[steps.weekday] * base
        pace = weighted_rate(surprise, unit, recency(lag[None], PACE_VERSIONS), kernel, chance)
        rate += scale * pace.shrunk(0)
    return rates, np.abs(rates) + both_ways


def _by_weekday(by_day: Rate, mean: Floats, moves: Floats) -> Floats:
    """The mean rate, unless the weekdays' own differ from it by more than noise over all ages."""
    known = np.isfinite(by_day.variance)
    gaps, noise = (
        np.sum(each / (moves + TINY), axis=(1, 2), where=known, keepdims=True)
        for each in ((by_day.value - mean) ** 2, by_day.variance)
    )
    evidence = np.clip(gaps / (noise + TINY) - 1, 0, 1)
    return np.asarray(mean + evidence * (by_day.shrunk(mean, WEEKDAY_CAUTION) - mean))


def _chance(expected: Floats, rate: Floats) -> Floats:
    """The variance of a change less `rate` times its base, when both are Poisson counts."""
    return expected * (1 + rate)
