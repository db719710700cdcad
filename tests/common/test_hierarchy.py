import numpy as np
import pandas as pd
import pytest
from shared_data import shared_file

from epitide.common.hierarchy import Position, hierarchy, summands
from epitide.common.region_names import RegionNames
from epitide.common.totals import total_region
from epitide.common.units import measured_in

DAYS = pd.date_range("2024-01-01", periods=200)


def parts(*levels):
    """Regions in one wave, each with noise of its own."""
    rng, wave = np.random.default_rng(0), np.exp(np.sin(np.arange(len(DAYS)) / 30))
    return pd.DataFrame(
        {f"R{n}": rng.poisson(level * wave) for n, level in enumerate(levels)}, DAYS
    )


def with_total(table, factor=1.0):
    return table.assign(X=table.sum(axis=1) * factor)


def long(table, column="cases"):
    rows = pd.concat(dict(table.items()), names=["region", "date"]).astype(float)
    return rows.reset_index(name=column)


def found(table):
    return total_region(long(table))


@pytest.mark.parametrize("levels", [(50, 50), (950, 50), (5, 20, 100, 400), (1,) * 300])
@pytest.mark.parametrize("factor", [1, 1.02, 0.98])
def test_the_sum_of_the_others_is_found(levels, factor):
    assert found(with_total(parts(*levels), factor)) == "X"


def test_blanks_and_ragged_dates_do_not_hide_it():
    table = with_total(parts(*range(10, 300, 10)), 1.05).astype(float)
    table = table.mask(np.random.default_rng(1).random(table.shape) < 0.1)
    cases = {name: column[5 * n : 200 - n] for n, (name, column) in enumerate(table.items())}
    assert found(cases | {"X": table["X"][:190]}) == "X"


def test_nor_do_parts_that_report_once_a_week():
    table = parts(100, 200, 400)
    weekly = table.groupby((DAYS[-1] - DAYS).days // 7).transform("mean")
    uneven = table.sum(axis=1) * np.resize([1.5, 1.5, 1, 1, 1, 0.5, 0.5], len(DAYS))
    assert found(weekly.assign(X=uneven)) == "X"


@pytest.mark.parametrize(
    "levels", [(100,), (100, 100), (100, 100, 0), (100, 100, 2), (100, 100, 100), (0, 0, 0)]
)
def test_similar_regions_are_no_total(levels):
    assert found(parts(*levels)) is None


def test_a_region_as_large_as_the_rest_with_a_wave_of_its_own_is_no_total():
    table = parts(100, 200, 400)
    assert found(table.assign(X=table.sum(axis=1).to_numpy()[::-1])) is None


def test_regions_that_share_no_day_have_no_total():
    table = with_total(parts(100, 200)).astype(float)
    assert found({"R0": table.R0[:99], "R1": table.R1[:99], "X": table.X[99:]}) is None


@pytest.mark.parametrize("hub", ["flu", "covid"])
def test_the_nation_is_found_in_the_hubs_vintages(hub):
    vintages = pd.read_parquet(shared_file(f"data/hubs/{hub}/vintages.parquet"))
    for _, rows in list(vintages.groupby("as_of"))[::20]:
        weeks = rows.pivot(index="date", columns="location", values="value")
        days = weeks.set_axis(pd.to_datetime(weeks.index)).resample("D").bfill(limit=6) / 7
        assert (found(days), found(days.drop(columns="US"))) == ("US", None)


def percents(regions=12):
    """Each region has a season of its own timing."""
    rng, weeks = np.random.default_rng(0), np.arange(100)
    waves = [np.exp(np.sin((weeks + rng.normal(0, 3)) / 8)) for _ in range(regions)]
    values = np.transpose(waves) * rng.lognormal(0, 0.1, (100, regions))
    return pd.DataFrame(values, pd.date_range("2023-01-07", periods=100, freq="7D")).rename(
        columns=str
    )


def test_a_percent_that_is_the_weighted_mean_of_the_others_is_the_total():
    table, percent = percents(), measured_in("percent")
    whole = table.assign(X=(table @ np.arange(1, 13) / 78).round(2))
    assert total_region(long(whole, "value"), percent) == "X"
    assert total_region(long(table, "value"), percent) is None


@pytest.mark.parametrize(
    ("file", "total"), [("flu/ed_visits.parquet", "US"), ("ili_europe/final.parquet", None)]
)
def test_the_total_of_real_percents_and_rates(file, total):
    rows = pd.read_parquet(shared_file(f"data/hubs/{file}")).rename(
        columns={"location": "region", "percent": "value"}
    )
    rows = rows.assign(date=pd.to_datetime(rows["date"]), period_days=7)
    assert total_region(rows, measured_in("percent")) == total
    assert total_region(rows[rows.region != "US"], measured_in("percent")) is None


def by_state_and_age():
    young, old = with_total(parts(10, 20, 40)), with_total(parts(30, 50, 90))
    table = pd.concat([young + old, young.add_suffix("/young"), old.add_suffix("/old")], axis=1)
    return table, {name: Position(*name.split("/")) for name in table if "/" in name}


def test_the_total_is_found_among_places_and_not_strata():
    table, stated = by_state_and_age()
    positions = hierarchy(long(table), stated)
    assert [region for region, at in positions.items() if at.is_total] == ["X"]
    assert positions["R0"] == ("X", None, False)
    assert positions["R0/old"] == ("R0", "old", False)


def test_the_summands_add_up_to_the_total():
    table, stated = by_state_and_age()
    table = table.assign(County=table["R0"] / 2, Rest=table["R0"] / 2).drop(
        columns=["R0/young", "R0/old"]
    )
    positions = hierarchy(long(table), stated | dict.fromkeys(["County", "Rest"], Position("R0")))
    assert table[list(summands(positions))].sum(axis=1).tolist() == table["X"].tolist()
    assert summands(positions, ["X", "R0", "R1"]) == {"R0", "R1"}
    assert summands(positions, ["X"]) == {"X"}


def test_a_stated_total_wins_and_the_one_top_region_is_the_total():
    rows = long(with_total(parts(10, 20, 40)))
    assert hierarchy(rows, {"R0": Position(is_total=True)})["X"].parent == "R0"
    assert hierarchy(rows, dict.fromkeys(["R0", "R1", "X"], Position("R2")))["R2"].is_total


def test_a_region_is_found_by_code_or_name_in_every_source():
    names = RegionNames(
        [("flu", "39", "Ohio"), ("ili", "Ohio", None), ("ed", "1", "Marion"), ("ed", "2", "Marion")]
    )
    for text in "39", "Ohio", "OHIO":
        assert names.everywhere(text) == [("flu", "39"), ("ili", "Ohio")]
    assert names.find("Marion", "ed") == ["1", "2"]
    assert names.everywhere("Atlantis") == []
