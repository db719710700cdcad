"""Weekly series with a known mean, and the reference series of the threshold methods."""

from functools import cache

import numpy as np
import pandas as pd
from shared_data import shared_file


def weekly(values, last="2024-12-29", column="cases", **more):
    dates = pd.date_range(end=last, periods=len(values), freq="7D")
    return pd.DataFrame({column: np.asarray(values, float), "period_days": 7, **more}, dates)


def drawn(mean, dispersion, size, seed=0):
    """Negative binomial counts whose variance is `dispersion` times their mean."""
    rng = np.random.default_rng(seed)
    return rng.negative_binomial(np.divide(mean, dispersion - 1), 1 / dispersion, size)


def waves(peaks, top_week=18, low=10.0):
    """A year of 52 weeks for each peak."""
    shape = np.exp(-0.5 * ((np.arange(52) - top_week) / 3) ** 2)
    return (low + np.outer(np.subtract(peaks, low), shape)).ravel()


@cache
def reference(name):
    folder = "reference" if name.endswith("reference") else "data/thresholds"
    table = pd.read_csv(shared_file(f"{folder}/{name}.csv"))
    return table.astype({"date": "datetime64[ms]"}) if "date" in table else table
