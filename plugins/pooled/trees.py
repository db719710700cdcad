"""Boosted trees that correct the linear model: one set for all regions and horizons."""

import re
from types import ModuleType

import numpy as np

from epitide.common.arrays import Floats

PARAMETERS = {
    "objective": "huber", "alpha": 1.0, "learning_rate": 0.1, "num_leaves": 24,
    "min_data_in_leaf": 40, "feature_fraction": 0.7, "max_bin": 63,
    "extra_trees": True,  # random thresholds: smoother, and better in a season unlike the others
    "num_threads": 1, "deterministic": True, "force_col_wise": True, "verbose": -1,
}  # fmt: skip
LARGEST_CORRECTION = 2
"""In expected errors. A larger one comes of a few wild weeks in a calm history. A judgement."""
DECIMALS = 9
"""Of the features. Their last bits differ between processors, and would move the trees' bins."""


def boosted(x: Floats, y: Floats, weights: Floats, new: Floats, trees: int, seed: int) -> Floats:
    """Predictions for the rows of `new`. `y` should scatter by about 1, where the loss bends."""
    if not trees:
        return np.zeros(len(new))
    x, new, lightgbm = x.round(DECIMALS), new.round(DECIMALS), _lightgbm()
    data = lightgbm.Dataset(x, y, weight=weights / weights.mean())
    model = lightgbm.train(PARAMETERS | {"seed": seed}, data, trees)
    return np.asarray(model.predict(new, num_threads=1)).clip(
        -LARGEST_CORRECTION, LARGEST_CORRECTION
    )


def _lightgbm() -> ModuleType:
    """Imported only when trees grow, since it needs a library that pip does not install."""
    try:
        import lightgbm
    except OSError as error:
        if not re.search(r"libg?omp\b", str(error)):
            raise
        raise OSError(
            "LightGBM cannot load the system's OpenMP library. Install libgomp on Linux "
            "(`apt install libgomp1` or `dnf install libgomp`), or libomp on macOS "
            "(`brew install libomp`)"
        ) from error
    return lightgbm
