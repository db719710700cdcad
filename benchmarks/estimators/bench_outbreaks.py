"""renewal's newest Rt on young outbreaks, with imports, and with superspreading."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from benchmarks.support.figures import Figure
from tests.support import outbreaks
from tests.support.outbreaks import YOUNG, coverage, newest

RUNS = 200


def figures() -> Iterator[Figure]:
    rng = np.random.default_rng(1)
    for dispersion in (None, 0.2):
        for disease, rt in YOUNG.items():
            series = [outbreaks.young(disease, rng, dispersion) for _ in range(RUNS)]
            rows = newest("rt", series, disease=disease, dispersion=dispersion)
            yield _covered(f"young {disease}, dispersion {dispersion}", rows, rt)
    rows = newest("rt", [outbreaks.with_imports(rng) for _ in range(RUNS)])
    yield _covered("steady imports", rows, 0.5)
    rows = newest("rt", [outbreaks.with_superspreading(rng) for _ in range(RUNS)], dispersion=0.2)
    yield _covered("30 cases a day, dispersion 0.2", rows, 1)


def _covered(name: str, rows: pd.DataFrame, rt: float) -> Figure:
    share, skipped = coverage(rows, rt), rows["value"].isna().mean()
    measured = f"{share:.1%} (median {rows['value'].median():.2f}, {skipped:.0%} skipped)"
    return Figure(f"90% coverage, {name}, R = {rt}", measured, "at least 85%", share >= 0.85)
