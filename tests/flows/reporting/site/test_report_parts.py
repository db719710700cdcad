"""File names, packed curves and wording, each alone."""

import os
import re

import duckdb
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from report_pages import AWKWARD_NAMES, unpack
from situations import situation

from epitide.flows.reporting.site.curves import read_curves, rounded
from epitide.flows.reporting.site.filters import chance, fixed, number, prose
from epitide.flows.reporting.site.folder import ReportFolder, page_name
from epitide.flows.reporting.site.glyphs import course


@given(st.text(), st.text() | st.sampled_from([*AWKWARD_NAMES, "CON", "a" * 999]))
def test_any_region_gets_a_short_plain_file_name(source, region):
    assert re.fullmatch(r"regions/[a-z0-9-]{1,40}-[0-9a-f]{12}\.html", page_name(source, region))


def test_similar_names_get_different_files_on_any_disk():
    regions = ["Goa", "GOA", "goa ", "Göa", "Go\N{COMBINING DIAERESIS}a", "গোয়া", "गोवा"]
    names = {page_name(source, region).lower() for source in "aA" for region in regions}
    assert len(names) == 2 * len(regions)


def test_a_bookmark_keeps_working_in_later_versions():
    assert page_name("india", "Tamil Nadu") == "regions/tamil-nadu-f70bf1a50677.html"


def test_a_write_that_fails_leaves_the_old_file_and_no_litter(tmp_path):
    folder = ReportFolder(tmp_path, {"index.html": "1"})
    folder.write("index.html", "old")
    with pytest.raises(UnicodeError):
        folder.write("index.html", "\ud800")
    (only,) = (path for path in tmp_path.rglob("*") if path.is_file())
    assert "old" in only.read_text()


def test_what_a_killed_build_left_is_removed_once_it_is_old(tmp_path):
    old, in_use = (tmp_path / f".epitide-{digit * 32}.tmp" for digit in "01")
    old.touch()
    in_use.touch()
    os.utime(old, (0, 0))
    ReportFolder(tmp_path, {}).remove_obsolete()
    assert list(tmp_path.glob("*.tmp")) == [in_use]


def test_curves_keep_their_gaps_kinds_and_missing_intervals():
    query = """FROM (VALUES
        ('b', DATE '1970-01-06', 'forecast', 7.0::DOUBLE, NULL::DOUBLE),
        ('a', DATE '1970-01-05', 'forecast', 1234567.4, NULL),
        ('a', DATE '1970-01-04', 'estimate', -0.00123436, -1),
        ('a', DATE '1970-01-02', 'estimate', 0, 0),
        ('a', DATE '1970-01-01', 'estimate', 1.23436, NULL)
    ) t(name, date, kind, value, lower)"""
    curves = dict(read_curves(duckdb.connect(), query, ["name"]))
    assert curves["a",]["runs"] == [(0, 2, "estimate"), (3, 1, "estimate"), (4, 1, "forecast")]
    assert list(unpack(curves["a",])["value"]) == [1.234, 0, -0.001234, 1234567]
    assert curves["a",]["lower"] == ",0,-1,"
    assert curves["b",] == {"runs": [(5, 1, "forecast")], "value": "7"}


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_rounding_keeps_four_digits(value):
    assert rounded(np.array([value]))[0] == pytest.approx(value, rel=5.01e-4, abs=1e-300)


def test_a_course_runs_from_zero_to_its_peak_and_breaks_where_unknown():
    def path(weeks, **more):
        return re.search(' d="(.*?)"', course(situation(past_weeks=weeks, **more)))[1]

    assert path([0, 10, None, 10]) == "M0 99 0 99 1 0M3 0 3 0"
    assert path([0, 10, None, 10], period_days=30) == "M0 99 0 99 1 0 3 0"
    assert (path([0, 0]), path(None)) == ("M0 99 0 99 1 99", "")


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        (number(1234567.8), "1,234,568"),
        (number(0.25), "0.250"),
        (number(99.97), "100"),
        (number(-0.0), "0"),
        (number(1.0094, 4), "1.009"),
        (number(3.7e-12), "3.70e\N{MINUS SIGN}12"),
        (fixed(-0.001), "0.00"),
        (chance(1.0), ">99%"),
        (chance(0.0), "<1%"),
        (prose("Set `<b>`"), "Set <code>&lt;b&gt;</code>"),
    ],
)
def test_wording(written, expected):
    assert written == expected
