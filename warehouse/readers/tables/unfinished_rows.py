"""Sets aside the numbers that their publisher marks as still coming in."""

import numpy as np
import pandas as pd

from epitide.common.findings import Finding
from epitide.common.measures import COUNTED
from epitide.common.messages import plural
from ..errors import ReadError, shown
from ..read_options import ReadOptions
from ..remarks import Remarks
from ..vocabulary import keys
from .sheet import Sheet

MARKS = keys("in_reporting_delay_period")  # the UKHSA dashboard's
YES = {"true", "t", "yes", "y", "1", "1.0"}


def without_unfinished(
    sheet: Sheet, frame: pd.DataFrame, options: ReadOptions, remarks: Remarks
) -> pd.DataFrame:
    """`frame` is by the place of each record's row in the sheet.

    A region ends at its last finished date, so that its last week is whole. A marked row stays,
    with its numbers unknown, where it would else be taken for a zero or be missed from a sum.
    """
    if not (places := sheet.known_as(MARKS)):
        return frame
    column, header = sheet.coded(places[0]), shown(sheet.header[places[0]])
    marked = column.where([text.casefold() in YES for text in column.texts])[frame.index.to_numpy()]
    if not marked.any():
        return frame
    if marked.all():
        raise ReadError(f"{sheet.name}: {header} marks every row as unfinished. Add earlier dates.")
    remarks.detect(f"rows that {header} marks as unfinished are set aside")
    spans = frame[marked].groupby("region", observed=True)["date"].agg(["size", "min"])
    found = (
        Finding(
            "unfinished_row", "info", "set aside",
            f"{header} marks {plural(rows, 'row')} from this date on as unfinished", region, first,
        )
        for region, rows, first in spans.itertuples(name=None)
    )  # fmt: skip
    remarks.add_many(found, len(spans))
    numbers = [name for name in (*COUNTED, "value", "denominator") if name in frame]
    # Infinity marks the measures that a record is not about.
    frame = frame.assign(**{n: frame[n].mask(marked & np.isfinite(frame[n])) for n in numbers})
    ends = frame["date"].mask(marked).groupby(frame["region"], observed=True).transform("max")
    return frame.loc[frame["date"].le(ends) | (options.absent_days == "zero")]
