"""The pictures show the views' numbers, in the right places."""

import io
import shutil
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from matplotlib import dates, rcParams
from project import Project, epidemics
from simulated_seasons import seasons

from epitide.common.errors import UsageError
from epitide.flows.reporting import plots
from epitide.warehouse import connect

DOLLARS = r"A $\nonsense$ <b>"
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")


@pytest.fixture(scope="module")
def project(tmp_path_factory, prefect_api):
    project = Project(tmp_path_factory.mktemp("plots"))
    daily = epidemics({"Up": 0.03, DOLLARS: 0.0, "Few": 0.0, "Short": 0.0, "None": 0.0}, days=100)
    daily.loc[daily.region == "Few", "cases"] = np.random.default_rng(0).poisson(0.2, 100)
    daily.loc[daily.region == "None", "cases"] = 0
    daily.loc[40, "cases"] = 90_000
    project.write("daily.csv", daily.drop(range(300, 395)))
    final = seasons(70, regions=1)["R0"].drop(pd.Timestamp("2016-10-01"))
    versions = [
        final[:day].mul(np.where(final[:day].index == day, 0.7, 1)).round().rename("cases")
        .rename_axis("date").reset_index()
        .assign(location="39", location_name="Ohio", as_of=day + pd.Timedelta(days=4))
        for day in final.index[-20:]
    ]  # fmt: skip
    project.write("weekly.csv", pd.concat(versions))
    months = pd.period_range("2022-01", periods=30, freq="M").astype(str)
    cases = np.random.default_rng(0).poisson(300, 30)
    project.write("monthly.csv", pd.DataFrame({"month": months, "region": "Up", "cases": cases}))
    sources = (f'[sources.{n}]\npath = "{n}.csv"\n' for n in ("daily", "weekly", "monthly"))
    project.write("epitide.toml", "".join(sources) + "[models.ensemble]\n[report]\nenabled = false")
    project.run()
    return project


@pytest.fixture
def plot(project):
    def drawn(*names, **options):
        with connect(project.warehouse) as connection:
            figure = plots.plot(connection, names, **options)
        figure.savefig(io.BytesIO(), format="png", dpi=30)
        return figure

    return drawn


def line(axes, label):
    (found,) = (each for each in axes.lines if each.get_label() == label)
    days = pd.to_datetime(dates.num2date(found.get_xdata())).tz_localize(None)
    return pd.Series(found.get_ydata(), days, dtype=float)


def words(figure):
    return " ".join(" ".join(text.get_text() for text in figure.findobj(is_text)).split())


def is_text(artist):
    return hasattr(artist, "get_text")


@pytest.mark.parametrize(("source", "region", "days"), [("daily", "Up", 1), ("weekly", "39", 7)])
def test_the_lines_are_the_views_numbers(project, plot, source, region, days):
    counts, rt = plot(region, source=source).axes
    where = "source = ? AND region = ? ORDER BY date"
    weeks = project.frame(f"FROM forecasts_latest WHERE is_headline AND {where}", source, region)
    assert list(line(counts, "Forecast")[weeks.date]) == pytest.approx(weeks.value * days / 7)
    fan = np.concatenate([path.vertices[:, 1] for path in counts.collections[-2].get_paths()])
    assert np.isclose(fan[:, None], weeks.upper.to_numpy() * days / 7).any(axis=0).all()
    rows = project.frame(f"FROM estimates WHERE quantity = 'rt' AND {where}", source, region)
    settled, provisional = (rows[rows.kind == kind] for kind in ("estimate", "provisional"))
    assert list(line(rt, "Rt").dropna()) == list(settled.value)
    (hatched,) = (each for each in rt.collections if each.get_label() == "Provisional")
    span = hatched.get_paths()[0].vertices[:, 0]
    assert [span.min(), span.max()] == list(
        dates.date2num([settled.date.max(), provisional.date.max()])
    )


def test_a_backlog_is_marked_and_does_not_flatten_the_chart(plot):
    counts, _ = plot("Up", source="daily").axes
    assert counts.get_ylim()[1] < 45_000
    assert len(line(counts, "Off the chart")) == 1


def test_a_weekly_region_by_its_name_has_its_nowcast_and_its_gap(project, plot):
    figure = plot("Ohio")
    query = "SELECT arg_max(value, date) FROM nowcasts WHERE quantity = 'cases'"
    assert line(figure.axes[0], "Nowcast").iloc[-1] == project.value(query)
    assert line(figure.axes[0], "Cleaned")["2016-09-25":"2016-10-07"].isna().any()
    assert figure.get_suptitle() == "Ohio"
    assert "Warning, stale data" in words(figure)


def test_few_cases_and_a_skipped_region_say_so(plot):
    assert "too few known cases" in words(plot("Few"))
    assert "renewal was skipped: needs at least 14 days" in words(plot("Short"))
    assert plot("None").axes[0].get_ylim()[1] >= 1


def test_months_are_labelled_as_months(plot):
    assert plot("Up", source="monthly").axes[0].get_ylabel() == "Cases a month"


@pytest.mark.parametrize("days", [3, 20, 60, 100, 500])
def test_dates_never_overlap(plot, days):
    figure = plot("Ohio", days=days)
    figure.draw_without_rendering()
    boxes = [label.get_window_extent() for label in figure.axes[1].get_xticklabels()]
    assert len(boxes) >= 3
    assert not any(one.overlaps(other) for one, other in pairwise(boxes))


def test_small_multiples_lead_with_the_most_urgent_and_say_what_they_leave_out(plot, monkeypatch):
    before = dict(rcParams)
    titles = [axes.get_title("left") for axes in plot(source="daily").axes]
    assert (titles[0], len(titles), DOLLARS in titles) == ("Up", 5, True)
    monkeypatch.setattr(plots, "MOST_PANELS", 2)
    assert "the 2 most urgent of 7 series" in words(plot())
    assert len(plot("Few", "Short", "Ohio").axes) == 3
    assert dict(rcParams) == before


@pytest.mark.parametrize(
    ("names", "options", "message"),
    [
        (["Ohi"], {}, "did you mean 'Ohio'"),
        ([], {"source": "dail"}, "did you mean 'daily'"),
    ],
)
def test_a_wrong_name_is_refused(plot, names, options, message):
    with pytest.raises(UsageError, match=message):
        plot(*names, **options)


def test_the_command_writes_each_format(project):
    starts = {"png": b"\x89PNG", "svg": b"<?xml", "PDF": b"%PDF"}
    for ending, start in starts.items():
        project.cli("plot", "--region", DOLLARS, "-o", f"out/a.{ending}", check=True)
        assert (project.folder / f"out/a.{ending}").read_bytes().startswith(start)
    shutil.rmtree(project.folder / "out")
    refused = project.cli("plot", "-o", "epitide.duckdb")
    assert (refused.returncode, ".png, .svg or .pdf" in refused.stderr) == (2, True)
