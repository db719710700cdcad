"""How far daily counts stray from the fitted ones."""

import numpy as np

from epitide.common.arrays import Floats
from epitide.plugins.epi.incidence import Incidence

LOCAL_DAYS = 43
"""Noise is scaled to the residuals of about six weeks around a day. A judgement."""
LEAST_MEAN = 0.1
"""The fewest expected cases a day, so that no variance is zero. A judgement."""
LONG_REPORT = 4
"""A report of more than half a week is all that its beta has to fit, so it leaves no residual."""
DAYS_FOR_WEEKDAYS = 28
"""A weekday pattern needs four of each weekday. A judgement."""


def weekday_error(incidence: Incidence, fitted: Floats) -> Floats:
    """The part of each day's residual that comes back on the same weekday."""
    daily = incidence.known & (incidence.report_length == 1)
    if daily.sum() < DAYS_FOR_WEEKDAYS:
        return np.zeros_like(fitted)
    weekday = incidence.dates.day_of_week.to_numpy()[daily]
    # Square roots, so that neither the peak nor the sparse days decide alone.
    weight = np.sqrt(fitted[daily])
    relative = (incidence.cases - fitted)[daily] / np.maximum(fitted[daily], 1)
    effect = np.bincount(weekday, weight * relative, 7) / (np.bincount(weekday, weight, 7) + 1e-9)
    return np.where(daily, effect[incidence.dates.day_of_week] * fitted, 0)


def daily_variance(
    incidence: Incidence, fitted: Floats, weekday: Floats, parameters: int
) -> Floats:
    """Negative binomial variance, scaled to the residuals of the weeks around; at least Poisson.

    The variance of a nowcast is added, since the residuals cannot show it.
    """
    known = incidence.known
    spent = parameters + 6 * weekday.any()
    squares = (incidence.cases - fitted - weekday) ** 2 / max(1 - spent / known.sum(), 0.25)
    long = incidence.report_length >= LONG_REPORT
    squares = np.where(known, np.where(long, np.fmax(squares, _roughness(incidence)), squares), 0)

    mean = np.maximum(
        np.fmax(fitted, _local_mean(incidence.cases, known.astype(float), 7)), LEAST_MEAN
    )
    excess = max(np.sum(((squares - mean) / mean)[known]) / np.sum(mean[known]), 0)
    shape = mean / incidence.completeness + excess * mean**2
    scale = _local_mean(squares / shape, known.astype(float), LOCAL_DAYS)
    nowcast = incidence.report_length * (incidence.nowcast_error * mean) ** 2
    return np.where(known, np.maximum(shape * scale, mean) + nowcast, 0)


def _roughness(incidence: Incidence) -> Floats:
    """A day's variance, judged by how far its report lies from the line between its neighbours."""
    lengths = incidence.report_length.astype(int)
    days, logs = np.arange(len(lengths)), np.log(incidence.cases + 0.5)
    middle = days.clip(lengths + 1, len(days) - 1 - lengths)
    before, here, after = (logs.take(middle + k * lengths, mode="clip") for k in (-1, 0, 1))
    # A second difference of independent errors has 1.5 times their variance.
    return np.asarray(lengths * (incidence.cases * (here - (before + after) / 2)) ** 2 / 1.5)


def _local_mean(values: Floats, weights: Floats, days: int) -> Floats:
    centred, window = slice(days // 2, days // 2 + len(values)), np.ones(days)
    total = np.convolve(np.nan_to_num(values) * weights, window)[centred]
    return np.asarray(total / np.maximum(np.convolve(weights, window)[centred], 1))
