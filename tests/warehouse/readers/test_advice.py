"""What a refusal advises is typed as it stands, and must give a right reading."""

import io

import numpy as np
import pandas as pd
import pytest
from reading_helpers import AWKWARD, offers, raw, read, refusal
from shared_data import shared_file
from typer.testing import CliRunner

from epitide.flows.cli import app
from epitide.warehouse.readers import ReadError

# What each offer must read, in their order: the number of regions, and the sum of all counts.
MADE_UP = {
    "absent_after_sum.csv": [(1, 553), (3, 2 * 553)],
    "linelist_blank_onset.csv": [(1, 9)],
    "old_rows_block_file.csv": [(1, 1072)],
    "rate_hides_counts.csv": [(1, 2009), (1, 4027)],
    "scale_column.csv": [(1, 811)],
    "sentinel_sum.csv": [(3, 2639), (1, 1357), (1, 1705)],
}
# A region and a date, and the number that each offer must read there. From the files, by pandas.
PUBLISHED = {
    "as_saved/case_time_series.csv": ("all", "2020-07-01", [19_429]),
    "hubs/ili_europe/final.parquet": ("AT", "2021-10-10", [711.3, 711.3]),
    "signals/amelag_wastewater.tsv": ("all", "2024-12-18", [5224.3, 2503.6, 7727.9]),
    "signals/erviss_positivity.csv.gz": ("Germany", "2025-02-09", [582, 2.6]),
    "signals/erviss_rates.csv.gz": ("Czechia", "2025-01-12", [29.6, 1180.4]),
    "signals/nssp_ed_visits.csv.gz": ("Ohio", "2025-02-08", [23.66, 1.22, 11.25, 0.36]),
    "surveillance/ireland.csv.gz": ("all", "2020-03-20", [126, 438 - 350]),
    "surveillance/nndss_2018.csv": ("all", "2018-07-21", [58, 923 - 553]),
    "surveillance/opendengue_SEARO.zip": ("THAILAND", "2025-03-31", [2447]),
}
WEEKS = pd.date_range("2026-03-07", periods=30, freq="7D").strftime("%Y-%m-%d")
A, B = np.random.default_rng(1).poisson([[500], [80]], (2, 30))


def typed(path, *flags):
    """The table that `epitide read` prints, or its refusal."""
    result = CliRunner().invoke(app, ["read", str(path), *flags])
    if isinstance(result.exception, ReadError):
        return str(result.exception)
    assert result.exit_code == 0, result.output
    return pd.read_csv(io.StringIO(result.stdout), dtype={"region": str})


def followed(path):
    """The table of each offer. None if the file is read as it is."""
    if isinstance(answer := typed(path), str):
        return [typed(path, *offer.flags) for offer in offers(answer)]
    return None


def counted(table):
    return table["region"].nunique(), table["cases"].sum() or table["deaths"].sum()


@pytest.mark.parametrize("path", sorted(AWKWARD.glob("*.csv")), ids=lambda path: path.name)
def test_a_made_up_file_is_read_or_all_its_advice_is_right(path):
    tables = followed(path)
    assert (tables and list(map(counted, tables))) == MADE_UP.get(path.name)


@pytest.mark.parametrize("name", PUBLISHED)
def test_all_the_advice_on_a_published_file_is_right(name):
    region, day, expected = PUBLISHED[name]
    rows = pd.concat(followed(shared_file(f"data/{name}")))
    rows = rows[(rows["region"] == region) & (rows["date"] == day)]
    numbers = rows.filter(["cases", "value"]).sum(axis=1)
    assert list(numbers) == pytest.approx(expected)


def test_a_hubs_file_is_filtered_by_its_target(tmp_path):
    rows = [
        (as_of, target, week, location, counts[at] / scale, counts[at] / 50.3)
        for as_of in WEEKS[-3:]
        for target, scale in [("wk inc flu hosp", 1), ("wk inc flu prop ed visits", 10_000)]
        for location, counts in [("01", A), ("02", B)]
        for at, week in enumerate(WEEKS[as_of >= WEEKS])
    ]
    header = ["as_of", "target", "target_end_date", "location", "observation", "weekly_rate"]
    pd.DataFrame(rows, columns=header).to_parquet(tmp_path / "time-series.parquet")
    admissions, visits = followed(tmp_path / "time-series.parquet")
    assert list(admissions["cases"]) == [*A, *B]
    assert list(visits["value"]) == pytest.approx([*A / 10_000, *B / 10_000])


def table(**columns):
    return raw(pd.DataFrame(columns).to_csv(index=False).encode())


def advised(file):
    return [" ".join(offer.flags) for offer in offers(refusal(file))]


def test_one_line_has_all_the_flags_that_it_takes():
    days = [f"{day} March" for day in range(1, 16)]
    file = table(date=days * 2, sex=["f"] * 15 + ["m"] * 15, h1=A, h3=B)
    assert advised(file) == [
        "--column cases=h1 --year 2020 --sum-rows",
        "--column cases=h3 --year 2020 --sum-rows",
    ]


def test_no_column_is_offered_that_stands_still_or_counts_no_cases():
    file = table(
        date=WEEKS, region="A", h1=A, h3=B, last_year=np.repeat([900, 905], 15), tests=9 * A
    )
    assert advised(file) == ["--column cases=h1", "--column cases=h3"]


def test_no_unit_is_offered_that_the_values_exceed():
    assert advised(table(date=WEEKS, value=A + 0.5)) == ["--unit rate", "--unit concentration"]


def test_a_count_and_its_bound_are_not_offered_as_regions():
    file = table(date=[*WEEKS] * 2, k=["p"] * 30 + ["q"] * 30, cases=[*A, *A * 9 // 10])
    assert not any("region=" in flags for flags in advised(file))
    file = table(date=[*WEEKS] * 2, k=["p"] * 30 + ["q"] * 30, cases=[*A, *B])
    assert "--column region=k" in advised(file)


def test_a_table_of_counts_is_not_offered_as_a_line_list():
    assert advised(table(date=WEEKS, tests=A)) == ["--column cases=tests --label tests"]
    onsets = np.random.default_rng(2).choice(WEEKS, 200)
    assert advised(table(onset=onsets, weight=np.arange(200) % 60 + 20)) == ["--line-list"]


def test_a_setting_that_leads_nowhere_is_not_offered():
    message = refusal(
        "date,h1,h3|2026-01-01,1,2|2026-01-01,3,4|" + "2026-01-02,,|" * 9, since="2027-01-01"
    )
    assert not offers(message)
    assert "No setting gives a sound reading." in message


@pytest.mark.parametrize("wide", [False, True])
@pytest.mark.parametrize(("third", "is_place"), [(A + B, False), (B // 2, True), (3 * A + B, True)])
def test_a_region_called_sum_is_set_aside_only_if_it_is_one(third, is_place, wide):
    frame = pd.DataFrame({"date": WEEKS, "Alder": A, "Birch": B, "Sum": third})
    reading = read(table(**frame if wide else frame.melt("date", None, "region", "cases")))
    assert ("Sum" in set(reading.table["region"])) == is_place
    assert "total_row" in set(reading.findings["rule"])


@pytest.mark.parametrize("bounds", [("lo", "hi"), ("lower95", "upper95"), ("inc_low", "inc_up")])
def test_bounds_beside_a_count_are_no_regions(bounds):
    columns = dict(zip(bounds, (A - 40, A + 40), strict=True))
    assert list(read(table(date=WEEKS, inc=A, **columns)).table["cases"]) == list(A)


@pytest.mark.parametrize("marked", ["Alder¹", "Alder [2]", "Alder†", "Alder (*)"])
def test_a_footnote_does_not_split_a_region(marked):
    reading = read(table(date=WEEKS, region=["Alder"] * 20 + [marked] * 10, cases=A))
    assert set(reading.table["region"]) == {"Alder"}


def test_two_codes_with_one_name_are_reported():
    codes, names = ["E01"] * 20 + ["E09"] * 10 + ["E02"] * 30, ["Alder"] * 30 + ["Birch"] * 30
    reading = read(table(date=[*WEEKS] * 2, location=codes, location_name=names, cases=[*A, *B]))
    assert "--alias E01=E09" in reading.findings["detail"].item()
