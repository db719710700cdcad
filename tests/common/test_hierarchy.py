import numpy as np
import pandas as pd
import pytest
from shared_data import shared_file

from epitide.common.totals import total_region

DAYS = pd.date_range("2024-01-01", periods=200)


def parts(*levels):
    """Regions in one wave, each with noise of its own."""
    rng, wave = np.random.default_rng(0), np.exp(np.sin(np.arange(len(DAYS)) / 30))
    return pd.DataFrame(
        {f"R{n}": rng.poisson(level * wave) for n, level in enumerate(levels)}, DAYS
    )


def with_total(table, factor=1.0):
    return table.assign(X=table.sum(axis=1) * factor)


def found(table):
    long = pd.concat(dict(table.items()), names=["region", "date"]).astype(float)
    return total_region(long.reset_index(name="cases"))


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
