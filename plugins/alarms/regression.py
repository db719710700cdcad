"""The expected count of the improved Farrington algorithm, for many weeks and series at once.

    log mu(t) = a(level of t) + b t,    variance = phi mu

It is a quasi-Poisson regression on the same weeks of earlier years, and on nine levels for the
weeks between them. Past outbreaks are given less weight, and it is fitted again. With one intercept
for each level and one slope, each least-squares step has a closed form.

Source: Noufaily et al. 2013, doi:10.1002/sim.5595, as in the R package surveillance
(Salmon et al. 2016, doi:10.18637/jss.v070.i10).
"""

from datetime import date, timedelta
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from epitide.common.arrays import WEEK, Floats, Mask, ratio

HALF_WINDOW = 3
"""The weeks on each side of an anchor that share the reference level."""
LEVELS_BETWEEN = 9
SKIPPED_WEEKS = 26
"""The newest weeks are left out, so that an outbreak does not raise its own threshold."""
OUTBREAK_RESIDUAL = 2.58
FEWEST_YEARS_FOR_TREND = 3
MOST_STEPS, TOLERANCE, LEAST_MEAN = 25, 1e-8, np.finfo(float).eps
BLOCK_ROWS = 128
"""So many baselines stay in the processor's cache."""
SUNDAY = 6
Anchors = tuple[int, ...]
"""How many weeks back the same time of year was, one year ago, two years ago and so on."""


class Design(NamedTuple):
    """The baseline of a week, the oldest first."""

    time: Floats
    """In weeks from the one that is assessed, and so below 0."""
    levels: Floats
    """A row of 0 and 1 for each week. The first column is the reference level."""
    timed_levels: Floats
    terms: Floats
    """The levels times the time, and the levels beside it."""
    years: int


class Fit(NamedTuple):
    """A row for each baseline."""

    expected: Floats
    dispersion: Floats
    has_trend: Mask
    has_converged: Mask
    mean: Floats
    leverage: Floats


@cache
def anchors_of(last_day: date, years: int) -> Anchors:
    """For the week that ends on that day. An ISO week goes by its Monday, as it does in R."""
    day = last_day - timedelta(WEEK - 1) if last_day.weekday() == SUNDAY else last_day
    # Counted from the first of the month, 29 February becomes 1 March in a common year.
    earlier = (
        date(day.year - back, day.month, 1) + timedelta(day.day - 1) for back in range(1, years + 1)
    )
    return tuple(round((day - then).days / WEEK) for then in earlier)


@cache
def design_of(anchors: Anchors) -> Design:
    levels: list[int] = []
    for older, newer in pairwise([*anchors[::-1], 0]):
        size, spare = divmod(older - newer - 2 * HALF_WINDOW - 1, LEVELS_BETWEEN)
        levels += [0] * (2 * HALF_WINDOW + 1)
        for level in range(LEVELS_BETWEEN):
            levels += [level + 1] * (size + (level < spare))
    time = np.arange(-anchors[-1] - HALF_WINDOW, -SKIPPED_WEEKS, dtype=float)
    ones = np.eye(LEVELS_BETWEEN + 1)[levels[: len(time)]]
    return Design(time, ones, ones * time[:, None], np.column_stack([ones, time]), len(anchors))


def fit_baselines(counts: Floats, design: Design) -> Fit:
    """`counts` has a row for each baseline, with NaN for an unknown week."""
    blocks = np.split(counts, range(BLOCK_ROWS, len(counts), BLOCK_ROWS))
    with np.errstate(all="ignore"):  # a fit that runs away does not converge, and is not used
        fits = [_fit_block(block, design) for block in blocks]
    return Fit(*map(np.concatenate, zip(*fits, strict=True)))


def _fit_block(counts: Floats, design: Design) -> Fit:
    """The trend is dropped where it does not converge, or leads beyond every count seen."""
    known = ~np.isnan(counts)
    counts, has_trend = np.where(known, counts, 0), design.years >= FEWEST_YEARS_FOR_TREND
    fit = _reweighted(counts, known, design, has_trend)
    is_unsound = ~(fit.has_converged & (fit.expected <= counts.max(axis=1)))
    if has_trend and is_unsound.any():
        flat = _reweighted(counts[is_unsound], known[is_unsound], design, has_trend=False)
        return _with_rows(fit, is_unsound, flat)
    return fit


def _reweighted(counts: Floats, known: Mask, design: Design, has_trend: bool) -> Fit:
    first = _regression(counts, known.astype(float), design, has_trend)
    anscombe = 1.5 * (np.cbrt(counts**2 / np.sqrt(first.mean)) - np.sqrt(first.mean))
    residuals = anscombe / np.sqrt(first.dispersion[:, None] * (1 - first.leverage))
    is_outbreak = residuals > OUTBREAK_RESIDUAL
    rows = is_outbreak.any(axis=1)  # for the others, the second fit would be the first again
    weights = np.where(is_outbreak[rows], 1 / residuals[rows] ** 2, known[rows])
    weights *= (known[rows].sum(axis=1) / weights.sum(axis=1))[:, None]
    second = _regression(counts[rows], weights, design, has_trend)
    return _with_rows(first, rows, second._replace(has_converged=first.has_converged[rows]))


def _with_rows(fit: Fit, rows: Mask, other: Fit) -> Fit:
    for field, values in zip(fit, other, strict=True):
        field[rows] = values
    return fit


def _regression(counts: Floats, prior: Floats, design: Design, has_trend: bool) -> Fit:
    """Iteratively reweighted least squares. Each row stops at the step at which R's glm would."""
    rows = len(counts)
    mean, weights = counts + 0.1, np.empty_like(counts)
    log_mean, log_counts = np.log(mean), np.log(np.where(counts > 0, counts, 1))
    deviance, expected = np.full((2, rows), np.inf)
    weighted, has_converged = prior * counts, np.zeros(rows, bool)
    for _ in range(MOST_STEPS):
        going = ~has_converged if has_converged.any() else slice(None)  # which copies nothing
        w, wy = prior[going], weighted[going]
        weights[going] = working = w * mean[going]
        pull = working * (log_mean[going] - 1) + wy
        intercepts, slope = _least_squares(pull, working, design, has_trend)
        log_mean[going] = eta = np.column_stack([intercepts, slope]) @ design.terms.T
        mean[going] = mu = np.maximum(np.exp(eta), LEAST_MEAN)
        expected[going] = np.exp(intercepts[:, 0])
        now = 2 * (np.vecdot(wy, log_counts[going] - eta) + np.vecdot(w, mu - counts[going]))
        is_settled = np.abs(now - deviance[going]) < TOLERANCE * (np.abs(now) + 0.1)
        deviance[going], has_converged[going] = now, is_settled
        if has_converged.all():
            break
    totals, _, centred = _centred(weights, design)
    leverage = weights * (np.nan_to_num(ratio(np.ones(1), totals)) @ design.levels.T)
    if has_trend:
        leverage += (moment := weights * centred**2) / moment.sum(axis=1, keepdims=True)
    freedom = np.count_nonzero(prior, axis=1) - np.count_nonzero(totals, axis=1) - has_trend
    dispersion = np.maximum(np.vecdot(weights, (counts / mean - 1) ** 2) / freedom, 1)
    return Fit(expected, dispersion, np.full(rows, has_trend), has_converged, mean, leverage)


def _least_squares(
    pull: Floats, weights: Floats, design: Design, has_trend: bool
) -> tuple[Floats, Floats]:
    """Each level's intercept, and the slope. `pull` is the response times its weight."""
    totals, mean_time, centred = _centred(weights, design)
    slope = np.zeros(len(weights))
    if has_trend:
        slope = np.vecdot(centred, pull) / np.vecdot(weights * centred, centred)
    means = pull @ design.levels / np.where(totals > 0, totals, 1)
    return means - slope[:, None] * mean_time, slope


def _centred(weights: Floats, design: Design) -> tuple[Floats, Floats, Floats]:
    """Each level's weight and mean time, and each week's time from that of its level."""
    totals = weights @ design.levels
    mean_time = weights @ design.timed_levels / np.where(totals > 0, totals, 1)
    return totals, mean_time, design.time - mean_time @ design.levels.T
