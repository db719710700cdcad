"""What `renewal` says of simulated outbreaks and trends, for its tests and its benchmark."""

import numpy as np
import pandas as pd

from epitide.plugins import NotEnoughData, fit
from epitide.plugins.epi.diseases import DEFAULT_DISEASE, DISEASES
from tests.support.branching import branching

YOUNG = {"measles": 6, "ebola": 2, "influenza": 1.5}


def timings(disease):
    preset = DISEASES[disease]
    return {
        "generation_pmf": preset.generation_time.probabilities(1),
        "delay_pmf": preset.delay.probabilities(),
    }


def young(disease, rng, dispersion=None):
    """An outbreak of one to three first cases, on the day when it reaches 15 to 50 reports."""
    size, days = rng.integers(15, 51), {"measles": 90, "ebola": 250, "influenza": 70}[disease]
    while True:
        options = {"days": days, "seeds": rng.integers(1, 4), "dispersion": dispersion}
        counts = branching(YOUNG[disease], rng=rng, **timings(disease), **options)
        if counts["cases"].sum() >= size:
            return counts[: np.argmax(counts["cases"].cumsum() >= size) + 1]


def with_imports(rng):
    """A local R of 0.5, kept going by 2, 10 or 50 imports a day."""
    options = {"days": 130, "seeds": 0, "imports_per_day": rng.choice([2, 10, 50])}
    return branching(0.5, rng=rng, **timings(DEFAULT_DISEASE), **options)[40:]


def with_superspreading(rng):
    """An R of 1 and a dispersion of 0.2, from 30 cases a day."""
    options = {"days": 130, "seeds": 156, "dispersion": 0.2}
    return branching(1, rng=rng, **timings(DEFAULT_DISEASE), **options)[40:]


def constant_counts(rng):
    level, size = rng.choice([5, 50, 2000]), rng.choice([10, 100, 1e6])
    cases = rng.poisson(level * rng.gamma(size, 1 / size, 100))
    return pd.DataFrame({"cases": cases}, pd.date_range("2024-01-01", periods=100))


def falling_weeks(rng):
    """Sixteen weekly counts that fall by 15% a week, to 30, 200 or 2,000, with 10% of noise."""
    expected = rng.choice([30, 200, 2000]) * 0.85 ** np.arange(-15, 1)
    counts = {"cases": rng.poisson(expected * rng.gamma(100, 0.01, 16)), "period_days": 7}
    return pd.DataFrame(counts, pd.date_range("2024-01-06", periods=16, freq="7D"))


def newest(quantity, series, **settings):
    """The newest row of each series' fit. A series that gets none has a row of NaN."""
    found = []
    for counts in series:
        try:
            rows = fit("renewal", counts, horizon_days=0, **settings).estimates
        except NotEnoughData:
            found.append({})
        else:
            found += rows[rows["quantity"] == quantity].tail(1).to_dict("records") or [{}]
    return pd.DataFrame(found)


def coverage(rows, truth):
    """Among the series that got an answer."""
    answered = rows.dropna(subset="value")
    return ((answered["lower"] <= truth) & (truth <= answered["upper"])).mean()
