"""The six models of examples/change_points.toml, and the figures that their paper gives."""

import tomllib
from pathlib import Path

import pandas as pd

EXAMPLE = Path(__file__).parents[2] / "examples" / "change_points.toml"
CONFIRMED = "data/jhu/time_series_covid19_confirmed_global.csv"
POPULATION = 1.38e9

PAPER_ELPD = {
    "august": -305.07,
    "september": -299.14,
    "two_changes": -687.67,
    "two_changes_weekly": -656.91,
    "one_change_weekly": -700.05,
    "seir_weekly": -650.94,
}
ELPD_TOLERANCE = 2
SEIR = "seir_weekly"
"""The one model whose ELPD is not reproduced: ours is about 6.5 below the paper's."""
SIR = [model for model in PAPER_ELPD if model != SEIR]
PAPER_INTERVALS = {
    "august": {
        "lambda_0": (0.11, 0.22),
        "mu": (0.10, 0.21),
        "delay": (5.5, 11.8),
        "sigma": (13.4, 26.1),
        "initial_infectious": (220_028, 450_505),
    },
    "september": {
        "lambda_0": (0.10, 0.20),
        "mu": (0.10, 0.20),
        "sigma": (13.5, 26.8),
        "initial_infectious": (455_336, 922_684),
    },
    "two_changes": {
        "lambda_1": (0.12, 0.21),
        "lambda_2": (0.10, 0.19),
        "change_length_1": (1.6, 5.4),
        "change_length_2": (1.7, 6.7),
    },
}
# Medians that the paper gives without an interval.
PAPER_MEDIANS = {
    "two_changes": {"sigma": 15.6},
    "two_changes_weekly": {"mu": 0.15, "sigma": 10.2, "weekly_amplitude": 0.8},
    "one_change_weekly": {"lambda_0": 0.17, "lambda_1": 0.16, "mu": 0.15},
    "seir_weekly": {"lambda_0": 0.36, "lambda_1": 0.30, "lambda_2": 0.26, "mu": 0.33},
}


def keywords(model):
    """A model of the example as keywords for `fit`."""
    table = tomllib.loads(EXAMPLE.read_text(encoding="utf-8"))["models"][model]
    return {key: value for key, value in table.items() if key not in ("estimator", "regions")}


def india(path):
    totals = pd.read_csv(path, index_col="Country/Region").loc["India"].iloc[3:].astype(float)
    totals.index = pd.to_datetime(totals.index, format="%m/%d/%y")
    return pd.DataFrame({"cases": totals.diff(), "cumulative_cases": totals}).loc[:"2020-12-31"]
