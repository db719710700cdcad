"""Weekly counts of a seasonal disease in several regions."""

import numpy as np
import pandas as pd


def seasons(weeks, regions=8, seed=0):
    """A row a week, a column a region. Each winter's wave has its own time and height."""
    rng, time = np.random.default_rng(seed), np.arange(weeks)
    peaks = 20 + 52 * np.arange(weeks // 52 + 2)
    peaks, heights = peaks + rng.normal(0, 3, len(peaks)), rng.lognormal(0, 0.3, len(peaks))
    dates, table = pd.date_range("2015-09-05", periods=weeks, freq="7D"), {}
    for region, size in enumerate(np.geomspace(300, 3000, regions)):
        own = peaks + rng.normal(0, 1, len(peaks))
        waves = heights @ np.exp(-0.5 * ((time - own[:, None]) / 5) ** 2)
        table[f"R{region}"] = rng.poisson(rng.gamma(100, size * (0.02 + waves) / 100))
    return pd.DataFrame(table, dates, dtype=float)


def as_panel(table, period_days=7):
    return {
        region: cases.dropna().to_frame("cases").assign(period_days=period_days)
        for region, cases in table.items()
    }
