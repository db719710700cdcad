"""Runs each draw of the epidemic forward, and reports it with noise."""

from dataclasses import dataclass

import numpy as np

from epitide.common.arrays import WEEK, Floats, Singles
from epitide.plugins.epi.delays import mean_days
from epitide.plugins.epi.renewal_equation import convolved
from epitide.plugins.summaries import POPULATION_NOTE
from .model import LEAST_INFECTIOUSNESS, Posterior
from .noise import draw_counts, draw_weeks
from .prior import LEVEL, SCALES

LONGEST_GAP_DAYS = 28
"""A forecast starts no longer than this after the last report. A judgement."""
SPREAD_INFLATION = 1.2
"""Widens future log R, as real epidemics stray further than their own past suggests. This, the next
two and the setting `slowdown` were tuned on COVID-19 in the US and Indian states."""
LEVEL_GENERATIONS = 1.5
"""No growth or decline lasts, so log R's level fades by a factor of e in this many generations."""
SMALL_OUTBREAK = 20
"""Daily infections added to the peak when judging a rise: a few cases change no one's habits."""
CEILING, ABOVE_MEDIAN = 20, 4
"""No draw expects more cases on a day than these many times the busiest day so far, or the median
draw, whichever allows more. So the limit follows whatever growth the disease shows. Judgements."""
EVERYONE = 1e10
"""Nor more than there are people on Earth."""
NOTICEABLE_SHARE = 0.02
"""A limit on fewer of the draws than this moves no quantile that is shown."""
EXTINCT_NOTE = "Local spread seems to have ended, so the forecast stays near 0."
CEILING_NOTE = (
    f"The forecast's upper quantiles may be too low: no day may expect more than {CEILING} times "
    f"the highest day so far, or {ABOVE_MEDIAN} times the median forecast's if "
    "that is more."
)


@dataclass(frozen=True)
class GrowthLimits:
    """What stops a forecast from growing for ever."""

    slowdown: float
    susceptible: float = np.inf


def project_infections(
    posterior: Posterior, days: int, limits: GrowthLimits, rng: np.random.Generator
) -> tuple[Singles, bool]:
    """Each draw's last local infections, followed by `days` more; and whether spread has ended.

    Waves end sooner than a random walk in R would have it, as people take care or become immune.
    So R falls as infections rise past the last level that the reports have seen, by an amount
    that differs between draws and is near zero in some.
    """
    model, draws = posterior.model, len(posterior.noise_sd)
    unseen, weights = round(mean_days(model.delay)), model.generation[:0:-1].astype(np.float32)
    known = min(max(len(weights) + unseen, len(model.delay)), model.days)
    infections = np.concatenate(
        [posterior.infections[-known:], np.zeros((days, draws), np.float32)]
    )
    log_rt = posterior.log_rt(model.report_days, model.report_days + days)
    faded = -np.expm1(-np.arange(1, days + 1) / (LEVEL_GENERATIONS * model.generation_days))
    log_rt -= np.outer(faded.astype(np.float32), posterior.coefficients[LEVEL])
    log_rt += (SPREAD_INFLATION - 1) * (log_rt - log_rt.mean(axis=1, keepdims=True))

    outside = float(model.outside[-1])

    def infectiousness(day: int) -> Singles:
        return np.asarray(weights @ infections[day - len(weights) : day] + outside)

    last_seen = infectiousness(known - unseen)
    if extinct := np.median(last_seen) < LEAST_INFECTIOUSNESS:
        # After an extinction R is only its prior, which is no ground for forecasting a new wave.
        log_rt = np.minimum(log_rt, 0)
    slowdown = limits.slowdown * rng.standard_exponential(draws, np.float32)
    slowdown /= np.maximum(model.busiest_day, last_seen) + SMALL_OUTBREAK
    remaining, chance = np.ones((2, draws), np.float32)
    for day, today in enumerate(log_rt):
        infectious = infectiousness(known + day)
        if day % model.prior.chance_days == 0 and not extinct:
            people = model.prior.chance_days * infectious / model.prior.variation
            chance = rng.standard_gamma(people, dtype=np.float32) / people
        rt = np.exp(today - slowdown * np.maximum(infectious - last_seen, 0))
        new = np.minimum(rt * chance * remaining * infectious, EVERYONE)
        infections[known + day] = new
        if np.isfinite(limits.susceptible):
            remaining *= np.exp(-new / np.maximum(remaining * limits.susceptible, 1))
    return infections, bool(extinct)


def forecast_cases(
    posterior: Posterior, days: int, limits: GrowthLimits, rng: np.random.Generator
) -> tuple[Floats, list[str]]:
    """Each draw's reports on the `days` after the last one; a note on each limit that binds."""
    infections, extinct = project_infections(posterior, days, limits, rng)
    due = convolved(posterior.model.delay, infections, days)
    medians = np.sort(due)[:, due.shape[1] // 2, None]
    ceiling = np.maximum(CEILING * posterior.model.busiest_day, ABOVE_MEDIAN * medians)
    capped = (due > ceiling).any(axis=0)
    np.minimum(due, ceiling, out=due)
    if posterior.model.reports.imported.any():
        due += posterior.import_rates(slice(-1, None), rng)
    means = np.minimum(due * _reporting_factors(posterior, days, rng), EVERYONE)
    reports = posterior.model.reports
    draw = draw_weeks if days % WEEK == 0 and reports.are_weekly else draw_counts
    cases = draw(means, posterior.noise_sd, posterior.outlier_share, rng, reports.is_count)
    beyond = cases.sum(axis=0) > limits.susceptible
    running_total = np.minimum(cases[:, beyond].cumsum(axis=0), limits.susceptible)
    cases[:, beyond] = np.diff(running_total, axis=0, prepend=0)
    shares = {EXTINCT_NOTE: extinct, CEILING_NOTE: capped.mean(), POPULATION_NOTE: beyond.mean()}
    return cases, [note for note, share in shares.items() if share > NOTICEABLE_SHARE]


def _reporting_factors(posterior: Posterior, days: int, rng: np.random.Generator) -> Singles:
    """The fitted weekday effects and the last fitted swing, then new swings."""
    model, fitted = posterior.model, posterior.reporting
    curves = model.prior.reporting_curves(model.report_days, model.report_days + days)
    swing_sd = posterior.scales[list(SCALES).index("reporting_sd")]
    swings = swing_sd * rng.standard_normal((curves.shape[1] - WEEK, len(swing_sd)))
    coefficients = np.vstack([fitted[: WEEK - 1], fitted[-1], swings], dtype=np.float32)
    return posterior.reporting_factors(curves, coefficients)
