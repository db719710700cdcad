"""What a refusal advises is typed as it stands, and must give a right reading."""

import io
import re

import numpy as np
import pandas as pd
import pytest
from reading_helpers import AWKWARD, offers, raw, read, refusal
from shared_data import shared_file
from typer.testing import CliRunner

from epitide.flows.cli import app
from epitide.warehouse.readers import ReadError

# What each offer must read, in their order: the regions, and the sum of the counts.
MADE_UP = {
    "absent_after_sum.csv": [(1, 553), (3, 2 * 553)],
    "linelist_blank_onset.csv": [(1, 9)],
    "old_rows_block_file.csv": [(1, 1072)],
    "rate_hides_counts.csv": [(1, 2009), (1, 4027)],
    "scale_column.csv": [(1, 811)],
}
# One number, from pandas, of the reading that the offer with these words gives.
PUBLISHED = {
    "as_saved/case_time_series.csv": {"--year 2020": ("all", "2020-07-01", 19_429)},
    "surveillance/ireland.csv.gz": {
        "=ConfirmedCovidCases": ("all", "2020-03-20", 126),
        "=CovidCasesConfirmed": ("all", "2020-03-20", 88),
    },
    "surveillance/nndss_2018.csv": {},
    "surveillance/opendengue_SEARO.zip": {"--since": ("THAILAND", "2025-03-31", 2447)},
    "signals/amelag_wastewater.tsv": {},
    "signals/erviss_positivity.csv.gz": {},
    "signals/erviss_rates.csv.gz": {},
    "signals/nssp_ed_visits.csv.gz": {},
}


def typed(path, *flags):
    """The table that `epitide read` prints, or its refusal."""
    result = CliRunner().invoke(app, ["read", str(path), *flags])
    if isinstance(result.exception, ReadError):
        return str(result.exception)
    assert result.exit_code == 0, result.output
    return pd.read_csv(io.StringIO(result.stdout), dtype={"region": str})


def counted(table):
    return table["region"].nunique(), table["cases"].sum() or table["deaths"].sum()


@pytest.mark.parametrize("path", sorted(AWKWARD.glob("*.csv")), ids=lambda path: path.name)
def test_a_made_up_file_is_read_or_its_advice_is_right(path):
    answer = typed(path)
    assert isinstance(answer, str) == (path.name in MADE_UP)
    advice = offers(answer) if isinstance(answer, str) else []
    assert [counted(typed(path, *offer.flags)) for offer in advice] == MADE_UP.get(path.name, [])
