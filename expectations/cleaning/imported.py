"""Imported cases, which follow whatever cleaning did to the cases that they are part of."""

import numpy as np

from epitide.common.arrays import Floats, ratio
from .region_series import RegionSeries


def imported_part(reports: RegionSeries, cases: Floats, imported: Floats) -> Floats:
    """Each cleaned report keeps the imported share that its days had in the counts as reported."""
    starts, stops = reports.spans()

    def by_report(daily: Floats) -> Floats:
        return np.repeat(np.add.reduceat(np.nan_to_num(daily), starts), stops - starts)

    scale = np.where(reports.cases == 0, 0, ratio(reports.cases, by_report(cases)))
    part = np.clip(by_report(imported) * scale, 0, reports.cases)
    return np.where(by_report(np.isfinite(imported) * 1.0) > 0, part, np.nan)
