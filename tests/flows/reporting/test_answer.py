"""The rules of the week's answer, on rows made by hand."""

from datetime import timedelta

import pytest
from situations import DAY, situation

from epitide.common.errors import UsageError
from epitide.flows.reporting import wording
from epitide.flows.reporting.answer import answer, answer_for_home, answer_within
from epitide.flows.reporting.places import find_place, subjects
from epitide.flows.reporting.situation import Caution, Estimate, name_places
from epitide.flows.reporting.standouts import as_text


def named(*situations):
    name_places(situations)
    return list(situations)


def state(name, reported=100, rate=None, growth=(0.2, 0.1, 0.3), **more):
    trend = {"case_trend": "rising", "weekly_growth": Estimate(*growth)}
    return situation(
        **{"region": name, "parent": "US", "reported": reported, "per_100k": rate} | trend | more
    )


def nation(**more):
    return state("US", **{"parent": None, "is_total": True} | more)


def said(told, question):
    return " ".join(as_text(own) for _, own in told.said(question))


def titles(told):
    return [line.title for line in told.lines]


@pytest.mark.parametrize(
    ("sources", "expected"),
    [
        (
            [("a", "influenza", "admissions"), ("b", "influenza", "visits")],
            ["admissions", "visits"],
        ),
        (
            [("a", "influenza", "cases"), ("b", "covid-19", "cases")],
            ["influenza cases", "COVID-19 cases"],
        ),
        (
            [("ari", "influenza", "consultations"), ("b", "covid-19", "COVID deaths")],
            ["consultations (ari)", "COVID deaths"],
        ),
        # The default is no statement that it is COVID-19.
        (
            [("mumps", "covid-19-2020", "cases"), ("n", "rsv", "cases")],
            ["cases (mumps)", "RSV cases"],
        ),
        ([("lab", "rsv", "cases"), ("ward", "rsv", "cases")], ["cases (lab)", "cases (ward)"]),
    ],
)
def test_a_source_is_called_by_no_more_than_tells_it_apart(sources, expected):
    rows = [
        situation(source=name, disease=disease, label=label) for name, disease, label in sources
    ]
    assert list(subjects(rows).values()) == expected


def test_it_opens_on_home_and_a_source_that_lacks_it_names_its_own_whole():
    rows = named(
        nation(), situation(region="39", name="Ohio"),
        nation(source="sewage", label="load"),
    )  # fmt: skip
    assert (answer(rows).title, titles(answer(rows))) == (
        "US, week to 4 Jan 2025",
        ["Cases", "Load"],
    )
    for home in ("39", "OHIO"):
        told = answer_for_home(rows, home)
        assert (told.place, titles(told), told.notice) == ("Ohio", ["Cases", "Load, US"], "")
    lost = answer_for_home(rows, "Ohoi")
    assert lost.place == "US"
    assert "report.home is not used" in lost.notice
    assert "did you mean 'Ohio'?" in lost.notice


def test_a_file_that_names_no_place_does_not_pass_for_home():
    rows = named(state("Ohio"), situation(source="sewage", label="load"))
    assert titles(answer(rows, "Ohio")) == ["Cases", "Load, no place stated"]
    assert titles(answer(rows[1:])) == ["Load"]


def test_namesakes_are_told_apart_and_never_chosen_by_chance():
    rows = named(
        situation(region="39", name="Ohio"), situation(region="18", name="Indiana"),
        situation(region="39085", name="Lake", parent="39"),
        situation(region="18089", name="Lake", parent="18"),
        situation(region="1", name="Twin"), situation(region="2", name="Twin"),
    )  # fmt: skip
    expected = ["Lake, Ohio", "Lake, Indiana", "Twin, code 1", "Twin, code 2"]
    assert [each.title for each in rows[2:]] == expected
    assert find_place(rows, "39085") == find_place(rows, "lake, ohio") == "Lake, Ohio"
    with pytest.raises(UsageError, match="2 places go by 'Lake'"):
        find_place(rows, "Lake")


def test_with_no_total_few_regions_have_lines_and_many_are_counted_but_never_added():
    rows = named(*(state(f"R{n}", parent=None, outlook="falling") for n in range(9)))
    assert titles(answer(rows[:2])) == ["Cases, R0", "Cases, R1"]
    (line,) = answer(rows).lines
    assert (line.title, line.latest) == ("Cases, 9 regions", ["no total"])
    assert line.trend == ["likely up in 9 of 9", "likely down in 0"]
    assert line.next_week == ["likely higher in 0 of 9", "likely lower in 9"]


def test_of_many_diseases_those_with_an_alarm_get_a_line():
    of = {"parent": "all", "disease": "none"}
    rows = named(*(situation(region=f"all/{n}", name=n, stratum=n, **of) for n in "ABCDEFGHI"))
    rows[4].alarm, rows[4].reported = True, 14
    rows[4].assessed = {"score": 4, "alarm": True, "chance": None, "observed": 14, "expected": 1}
    told = answer(rows)
    assert (told.title, titles(told)) == ("The week to 4 Jan 2025", ["Cases, E", "Cases, 9 series"])
    assert said(told, "unusual") == "Alarm in 1 of 1 series: E (14 against 1 expected)."


def test_regions_that_were_not_fitted_are_not_counted():
    unfitted = [situation(region=f"R{n}", parent="US", trend_model=None) for n in range(20)]
    total = situation(region="US", is_total=True, trend_model=None)
    rows = named(total, state("Ohio"), state("Iowa"), *unfitted)
    assert wording.tallies(rows) == ["2 regions: 2 rising."]
    assert titles(answer(rows)) == ["Cases", "Cases, Ohio", "Cases, Iowa"]


def test_the_highest_is_by_rate_and_the_fastest_is_a_sure_rise():
    rows = named(
        nation(rate=99, growth=(5, 4, 6)),
        state("Big", 9000, 3, (0.03, -0.03, 0.09)),
        state("Dense", 500, 40, (0.9, -0.01, 2)),
        state("Quick", 50, 5, (0.6, 0.4, 0.8), cautions=[Caution("flagged", "")]),
        state("Late", 900, 80, (0.1, 0.05, 0.2), date=DAY - timedelta(7)),
        state("Batched", 900, 85, (0.1, 0, 0.2), days=14),
        state("Gone", 900, 90, is_stale=True),
        state("Big/65+", 900, 70, (3, 2, 4), stratum="65+", parent="Big"),
    )
    told = answer(rows)
    assert said(told, "highest") == (
        "Dense (40 per 100,000); Quick (5 per 100,000, with a warning); Big (3 per 100,000)"
    )
    assert said(told, "fastest") == "Quick (up 60% a week, with a warning); Late (up 10% a week)"
    assert said(answer(rows[:3]), "fastest") == "nowhere clearly"


def test_a_home_with_parts_ranks_those_and_a_bulletin_looks_no_further():
    counties = [state(name, n, parent="Ohio") for name, n in (("Lake", 5), ("Erie", 9))]
    risen = state("Iowa", 999, cautions=[Caution("sudden rise", "It jumped.")])
    rows = named(nation(), state("Ohio"), risen, *counties)
    assert (
        said(answer(rows, "Ohio"), "highest")
        == "Erie (9 reported); Lake (5 reported). By count, as no population is known."
    )
    assert said(answer(rows, "Ohio"), "unusual") == "Sudden rise in Iowa. It jumped."
    assert said(answer_within(rows, "Ohio"), "unusual") == ""


def test_what_is_new_names_home_first():
    news = {"previous_case_trend": "steady"}
    level = {"is_new_intensity": True, "intensity": "high"}
    rows = named(nation(), *(state(name, **news) for name in "ABCD"), state("Ohio", **news | level))
    assert said(answer(rows, "Ohio"), "unusual") == (
        "Newly at a high level: Ohio. Newly rising: Ohio; A; B; and 2 more."
    )
    by_rt = situation(trend="growing", previous_trend="not changing")
    assert said(answer(named(by_rt)), "unusual") == "Newly growing (by Rt)."


@pytest.mark.parametrize(
    ("weeks", "level"),
    [
        ([1, 9, None, 2, 8, 5], ["above 2 of 4 past weeks", "intensity not estimated"]),
        ([1, 2, 3, 4, 5], ["the highest of 5 weeks", "intensity not estimated"]),
        ([3, 2, 3, 4, 1], ["the lowest of 5 weeks", "intensity not estimated"]),
        ([0, 0, 0, 0, 0], ["the same for 5 weeks", "intensity not estimated"]),
        ([2, 3, 4, 5], ["not estimated"]),
        ([1, 2, 3, 4, None], ["not estimated"]),
    ],
)
def test_with_no_earlier_season_the_level_is_a_rank(weeks, level):
    assert answer(named(nation(past_weeks=weeks))).lines[0].level == level
