"""What is asked of a Result's samples, categories and peaks."""

import numpy as np
import pandas as pd
import pytest

from epitide.plugins import InvalidResult, Result
from epitide.plugins.results import check_result

DAYS = pd.date_range("2025-01-04", periods=2, freq="7D")
CHANCES = pd.DataFrame({"target": "change", "date": DAYS[0], "category": ["fall", "rise"]})
PEAK = pd.DataFrame({"season": ["2025"], "first_date": DAYS[0], "last_date": DAYS[1], "value": 5})


def samples(numbers):
    rows = pd.MultiIndex.from_product([numbers, DAYS], names=["sample", "date"]).to_frame(False)
    return rows.assign(quantity="weekly_cases", value=10.0 * rows["sample"])


@pytest.mark.parametrize(
    ("table", "rows", "fault"),
    [
        ("samples", samples([1, 2])[1:], "a value for each quantity and date"),
        ("samples", samples([1, 1]), "more than one row"),
        ("categories", CHANCES.assign(chance=0.4), "change on 2025-01-04 add up to 0.8"),
        ("categories", CHANCES.assign(chance=[-1, 2]), "between 0 and 1"),
        ("categories", CHANCES.assign(chance=0.5, category=["a", None]), "name a category"),
        ("peaks", PEAK.assign(q01=3, q99=2), "quantiles decrease"),
        ("peaks", pd.concat([PEAK, PEAK.assign(season="2026")]), "one row"),
    ],
)
def test_a_malformed_table_is_refused(table, rows, fault):
    with pytest.raises(InvalidResult, match=f"{table}: .*{fault}"):
        check_result(Result(**{table: rows}))


def test_the_first_200_samples_are_kept_in_order_and_a_note_says_so():
    result = check_result(Result(samples=samples(np.arange(300)[::-1]))).to_result()
    assert list(result.samples["sample"]) == 2 * list(range(1, 201))
    assert list(result.samples["value"]) == 2 * list(range(0, 2000, 10))
    assert result.notes == ("Of 300 samples, the first 200 are kept.",)
