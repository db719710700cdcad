"""Which views a map offers, the class that each region is in, and what is said of it."""

from dataclasses import fields
from datetime import date

import pytest
from report_pages import MARKUP

from epitide.flows.reporting.site import site
from epitide.flows.reporting.site.maps import Map, Shape
from epitide.flows.reporting.site.regions import Region
from epitide.flows.reporting.site.shades import opening, round_breaks, views_of
from epitide.flows.reporting.situation import NOT_ESTIMATED, Estimate


def region(growth=None, **given):
    row = dict.fromkeys(each.name for each in fields(Region) if each.init)
    row |= dict.fromkeys(["case_trend", "trend", "intensity"], NOT_ESTIMATED)
    row |= {"source": "s", "region": "39", "name": "Ohio", "label": "cases", "unit": "count"}
    row |= {"date": date(2025, 1, 4), "days": 7, "reported": 50}
    return Region(**row | {"weekly_growth": growth and Estimate(growth, None, None)} | given)


def classes(key, regions):
    (view,) = (view for view in views_of(regions) if view.key == key)
    return [view.legend.get(shade) for shade in view.shades]


@pytest.mark.parametrize(
    ("values", "breaks"),
    [
        (range(101), [20, 40, 60, 80]),
        ([0] * 900 + [*range(1, 101)], [20, 40, 60, 80]),
        ([n / 1e5 for n in range(101)], [0.0002, 0.0004, 0.0006, 0.0008]),
        ([1231, 1232, 1233], []),
        ([7, 7], []),
        ([], []),
    ],
)
def test_breaks_are_round_and_divide_the_regions_evenly(values, breaks):
    assert round_breaks([*values], 5) == breaks


def test_counts_with_no_population_have_no_rate_and_percents_are_themselves():
    assert views_of([region(), region(reported=900)]) == []
    shares = [region(unit="percent", reported=value) for value in (1, 1, None)]
    assert classes("rate", shares) == ["1%", "1%", None]


def test_a_region_is_in_the_class_of_the_number_that_is_read_out():
    found = classes("rate", [region(per_100k=rate) for rate in (9.9996, *range(0, 51, 2))])
    assert found[0] == "10 to 20"


def test_an_old_or_longer_period_has_no_shade_and_is_read_out_with_its_date():
    old = region(per_100k=3, is_stale=True, date=date(2023, 5, 13))
    regions = [old, region(per_100k=12, days=31), region(per_100k=3), region(per_100k=3)]
    assert classes("rate", regions) == [None, None, "3", "3"]
    drawn = Map("s", 9, 9, "id", [Shape(each, [], "", 0) for each in regions]).drawn
    assert drawn[0][2] == "Ohio: 3 per 100,000 in the week to 13 May 2023; trend not estimated"


def test_a_doubtful_change_is_not_shaded_by_its_size():
    told = [(0.1, "rising"), (0.9, "rising"), (-0.1, "falling"), (1.2, "unclear")]
    regions = [region(size, case_trend=word) for size, word in [*told, (2, "likely rising")]]
    (view,) = views_of([*regions, region(trend="growing")])
    assert view.shades == ["up1", "up4", "down1", "flat", "up0", ""]
    assert [*view.legend.values()][2:4] == ["likely rising", "unclear"]


def test_with_no_case_trends_the_map_says_that_it_shows_rt():
    regions = [region(trend=word) for word in ("growing", "not changing", NOT_ESTIMATED)]
    assert classes("growth", regions) == ["growing", "unclear", None]
    assert "by Rt" in views_of(regions)[0].heading


@pytest.mark.parametrize(("high", "key"), [(5, "level"), (1, "rate")])
def test_it_opens_on_the_first_view_that_tells_regions_apart(high, key):
    regions = [region(intensity="high" if n < high else "low", per_100k=n) for n in range(10)]
    assert opening(views_of(regions)).key == key


def test_home_is_outlined_and_a_subject_stays_text():
    shapes = [Shape(region(region=code), [], f"M{code} 0z", 0) for code in ("38", "39")]
    section = site._templates("").get_template("map.html.jinja").module.section
    html = section([Map("s", 9, 9, "id", shapes)], {"other": "", "s": MARKUP}, [("s", "39")])
    assert html.count('<path class="home"') == html.count('<path class="home" d="M39 0z"') == 1
    assert "<img" not in html
