"""Whatever one region does, the others' nowcasts and trends stay within their own noise."""

import numpy as np
import pandas as pd
import pytest
from shared_data import shared_file

from epitide.expectations import Rules, as_reported, clean
from epitide.plugins import fit

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
START, PERIODS, VERSIONS = pd.Timestamp("2024-01-06"), 40, 16
CURVES = [[0.6, 0.9, 1], [0.85, 0.97, 1], [0.35, 0.6, 0.8, 0.95, 1]]


def versions_of(region, rng, days, level, curve, lead=0):
    """Each version's counts, up to `lead` periods beyond those of a region that is on time."""
    expected = level * np.exp(rng.uniform(-0.1, 0.1) * days / 7 * np.arange(-PERIODS, 2))
    arrived = rng.poisson(np.outer(expected, np.diff(curve, prepend=0))).cumsum(axis=1)
    rows = [
        (period, version, arrived[period, min(version + lead - period, len(curve) - 1)])
        for version in range(PERIODS - VERSIONS, PERIODS)
        for period in range(version + lead + 1)
    ]
    period, version, cases = np.transpose(rows)
    dates, known_at = (START + pd.to_timedelta(n, "D") for n in (period * days, version * days + 1))
    columns = {"date": dates, "known_at": known_at, "cases": cases * 1.0, "period_days": days}
    return pd.DataFrame(columns).assign(region=region)


def cleaned(*regions):
    versions = pd.concat(regions, ignore_index=True)
    newest = versions.sort_values("known_at").groupby(["region", "date"], as_index=False).last()
    return clean(as_reported(newest, "daily"), Rules(), None, versions)


def newest_of_a(result):
    """Its nowcast of the newest week, and its weekly growth."""
    counts = result.counts.query("region == 'A'").set_index("date")
    rows = fit("renewal", counts, disease="influenza", horizon_days=0, draws=1000).estimates
    nowcast = result.nowcasts.query("region == 'A' and quantity == 'weekly_cases'")
    return nowcast.iloc[-1], rows.query("quantity == 'weekly_growth'").iloc[-1]


def changed(rows, how):
    step, times = pd.Timedelta(days=rows["period_days"].iloc[0]), np.unique(rows["known_at"])
    is_last, end = rows["known_at"] == times[-1], rows["date"].max()
    newest = is_last & (rows["date"] == end)
    if how == "ahead":
        return pd.concat([rows, rows[newest].assign(date=end + step, cases=lambda r: r.cases // 3)])
    if how in ("late", "silent", "back"):
        is_away = rows["known_at"].isin(times[-4:-1] if how == "back" else times[-3:])
        return rows[~(newest if how == "late" else is_away)]
    if how == "revised":
        return rows.assign(cases=rows["cases"] * (1 + is_last * (rows["date"] >= end - 2 * step)))
    return rows.assign(cases=rows["cases"] * np.where(newest, {"outbreak": 10, "cut": 0.4}[how], 1))


CHANGES = ["ahead", "late", "silent", "back", "revised", "outbreak", "cut"]


@pytest.mark.parametrize("seed", range(12))
def test_a_new_or_changed_region_moves_no_other_beyond_its_noise(seed):
    rng, days = np.random.default_rng(seed), 1 if seed % 3 == 2 else 7
    level, curve = rng.choice([100, 500, 3000]), CURVES[rng.integers(3)]
    others = [versions_of(name, rng, days, level, curve) for name in "AB"[: rng.integers(1, 3)]]
    size = level * rng.choice([0.2, 1, 10])
    alike = versions_of("C", rng, days, size, curve)
    unlike = versions_of("C", rng, days, size, [*CURVES, [1]][rng.integers(4)], rng.integers(-1, 2))
    alone, beside = (newest_of_a(cleaned(*others, *added)) for added in ([], [alike]))
    trials = {"alike": (alone, beside), "unlike": (alone, newest_of_a(cleaned(*others, unlike)))}
    for how in CHANGES:
        trials[how] = beside, newest_of_a(cleaned(*others, changed(alike, how)))
    for how, (before, after) in trials.items():
        for old, new in zip(before, after, strict=True):
            assert new["date"] == old["date"], how
            assert old["q05"] <= new["q50"] <= old["q95"], how


def test_a_count_ahead_of_its_time_is_left_out_unless_that_is_a_habit():
    rng = np.random.default_rng(0)
    a, b, c = (versions_of(name, rng, 7, 500, CURVES[0]) for name in "ABC")
    result = cleaned(a, b, changed(c, "ahead"))
    pd.testing.assert_frame_equal(result.counts, cleaned(a, b, c).counts)
    assert result.findings.query("severity == 'warning'")["region"].tolist() == ["C"]
    always = cleaned(a, b, versions_of("C", rng, 7, 500, [0.2, *CURVES[0]], lead=1))
    newest = always.counts.groupby("region")["completeness"].last()
    assert list(newest) == pytest.approx([0.6, 0.6, 0.2], abs=0.03)


def test_a_silent_regions_counts_stay_as_incomplete_as_they_were():
    rng = np.random.default_rng(0)
    a, c = (versions_of(name, rng, 7, 2000, CURVES[0]) for name in "AC")
    counts = cleaned(a, changed(c, "silent")).counts
    for _, rows in counts.groupby("region"):
        assert list(rows["completeness"][:-22:-7]) == pytest.approx(CURVES[0], abs=0.02)


def test_germanys_oldest_do_not_mature_while_they_are_silent():
    """Their week to 2021-11-21 stood at 1,505, and came to 2,987."""
    names = {"age_group": "region", "reference_date": "date", "report_date": "known_at"}
    rows = pd.read_parquet(shared_file("data/germany/triangle.parquet")).rename(columns=names)
    rows = rows.astype({"date": "datetime64[us]", "known_at": "datetime64[us]", "region": str})
    rows = rows.sort_values("known_at").query("known_at <= '2021-11-24'")
    rows["cases"] = rows.groupby(["region", "date"])["count"].cumsum() * 1.0
    nowcasts = cleaned(rows.query("region != '80+' or known_at <= '2021-11-21'")).nowcasts
    newest = nowcasts.query("region == '80+' and quantity == 'weekly_cases'").iloc[-1]
    assert newest["q05"] < 2987 < newest["q95"]
    assert newest["q50"] == pytest.approx(2987, rel=0.1)


def test_a_version_that_was_wrong_for_a_week_does_not_spoil_a_short_record():
    """The file of 2025-01-29 had the season 6% too low. The week to 1 February came to 52,705."""
    names = {"location": "region", "as_of": "known_at", "value": "cases"}
    rows = pd.read_parquet(shared_file("data/hubs/flu/vintages.parquet")).rename(columns=names)
    rows = rows.astype({"date": "datetime64[us]", "known_at": "datetime64[us]", "region": str})
    rows = rows.query("'2024-11-01' <= known_at <= '2025-02-06'").dropna().assign(period_days=7)
    newest = cleaned(rows).nowcasts.query("region == 'US'").iloc[-1]
    assert 0.8 * 52_705 < newest["q05"] < 52_705 < newest["q95"] < 1.2 * 52_705
