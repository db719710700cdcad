"""Dates, numbers and text: decided from the whole column, and asked for when in doubt."""

import pandas as pd
import pytest
from reading_helpers import offers, raw, read, refusal, rows, rules

from epitide.warehouse.readers import RawFile, decode_text


def with_dates(dates):
    return "date;cases|" + "|".join(f"{date};{place}" for place, date in enumerate(dates))


def dates_of(written, **options):
    table = read(with_dates(written), **options).table.sort_values("cases")
    return list(table["date"].dt.strftime("%Y-%m-%d"))


def with_numbers(numbers, sep):
    cells = (f'2021-01-{day:02}{sep}"{number}"' for day, number in enumerate(numbers, start=1))
    return f"date{sep}cases|" + "|".join(cells)


def test_one_date_settles_the_order_of_all():
    assert dates_of(["01/02/2021", "13/02/2021"]) == ["2021-02-01", "2021-02-13"]
    assert dates_of(["01/02/2021", "01/13/2021"]) == ["2021-01-02", "2021-01-13"]


def test_an_ambiguous_order_is_asked_for():
    dates = ["01/02/2021", "02/02/2021", "03/02/2021"]
    assert "--dates dmy" in refusal(with_dates(dates))
    assert dates_of(dates, dates="dmy")[0] == "2021-02-01"
    assert dates_of(dates, dates="mdy")[0] == "2021-01-02"


def test_one_mistyped_date_does_not_scatter_the_rest():
    assert "ambiguous" in refusal(with_dates(["1/2/21", "2/2/21", "3/2/21", "4/22/21"]))


def test_contradictory_orders_are_refused():
    assert "'02/14/2021'" in refusal(with_dates(["13/02/2021", "02/14/2021"]))
    assert "--dates mdy" in refusal(with_dates(["02/12/2021", "02/14/2021"]), dates="dmy")


@pytest.mark.parametrize("left", ["{0.month}/{0.day}/{0.year}", "{0:%Y-%m-%d}"])
def test_days_that_a_spreadsheet_swapped_are_swapped_back(left):
    days = pd.date_range("2020-01-22", "2020-03-20")
    dates = [f"{day:%Y-%d-%m}" if day.day <= 12 else left.format(day) for day in days]
    assert dates_of(dates) == list(days.strftime("%Y-%m-%d"))
    assert rules(read(with_dates(dates), counts=None)) == ["swapped_dates"]


@pytest.mark.parametrize("step", ["D", "3D", "7D", "MS"])
def test_sound_dates_are_never_swapped(step):
    dates = list(pd.date_range("2020-01-01", periods=40, freq=step).strftime("%Y-%m-%d"))
    assert dates_of(dates, period="day") == dates


@pytest.mark.parametrize("length", [5, 500])
@pytest.mark.parametrize("direction", [1, -1])
def test_dates_without_a_year_run_on_past_december(length, direction):
    days = pd.date_range("2020-12-29", periods=length)[::direction]
    dates = days.strftime("%d %b")
    assert "--year" in refusal(with_dates(dates))
    assert dates_of(dates, year=2020) == list(days.strftime("%Y-%m-%d"))


def test_each_region_of_a_calendar_year_stays_in_that_year():
    days = pd.date_range("2021-01-01", "2021-12-31").strftime("%d %b")
    text = "date,region,cases|" + "|".join(f"{day},{name},1" for name in "AB" for day in days)
    assert set(read(text, year=2021).table["date"].dt.year) == {2021}


def test_years_that_cannot_be_right_are_refused():
    assert "leap year" in refusal(with_dates(["28 Feb", "29 Feb"]), year=2021)
    assert "past 2020" in refusal(with_dates(["31 Dec"]), with_dates(["1 Jan"]), year=2020)


def test_a_bad_date_costs_only_its_row():
    good = [f"2021-02-{day}" for day in range(20, 26)]
    reading = read(with_dates([*good, "2021-02-30", "", "2102-02-26"]))
    assert len(reading.table) == 6
    assert rules(reading) == ["no_date", "no_date", "stray_date"]
    assert "row 8: '2021-02-30'" in reading.findings["detail"][0]


def test_mostly_bad_dates_are_an_error():
    assert "row 3: 'soon'" in refusal(with_dates(["2021-01-01", "soon", "later"]))


@pytest.mark.parametrize(
    ("numbers", "sep", "expected"),
    [
        (["1,234", "7"], ",", [1234, 7]),
        (["1.234", "7"], ";", [1234, 7]),
        (["1.034", "987"], ",", [1034, 987]),
        (["1.234", "1.234.567"], ",", [1234, 1234567]),
        (["12.000", "1300.000"], ",", [12, 1300]),
        (["1.234,0", "\u22125"], ";", [1234, -5]),
        (["\uff11\uff12", "\u0663"], ",", [12, 3]),
        (["12²", "3 [a]"], ",", [12, 3]),
    ],
)
def test_numbers(numbers, sep, expected):
    assert list(read(with_numbers(numbers, sep)).table["cases"]) == expected


@pytest.mark.parametrize(
    ("numbers", "sep", "decimal"),
    [(["1.234", "2.100"], ",", "comma"), (["1,234", "2,100"], ";", "point")],
)
def test_an_ambiguous_separator_is_asked_for(numbers, sep, decimal):
    assert f"--decimal {decimal}" in refusal(with_numbers(numbers, sep))
    assert list(read(with_numbers(numbers, sep), decimal=decimal).table["cases"]) == [1234, 2100]


@pytest.mark.parametrize(
    ("numbers", "sep"),
    [
        (["1.5", "2"], ","),
        (["1,5", "2"], ";"),
        (["15%", "2%"], ","),
        (["143.286", "150", "151.143", "99.714"], ";"),
        (["43.217", "150.0", "51.912"], ";"),
    ],
)
def test_rates_and_averages_are_not_counts(numbers, sep):
    message = refusal(with_numbers(numbers, sep))
    assert repr(numbers[0]) in message
    assert "--unit" in message


def test_a_typed_fraction_is_never_thousands():
    frame = pd.DataFrame({"date": ["2021-01-01", "2021-01-02"], "cases": [1.234, 987]})
    assert "whole number" in refusal(frame.to_parquet())
    assert "whole number" in refusal(frame.to_json(orient="records"))


def test_an_average_is_refused_by_its_name_too():
    text = "date,cases_avg|2021-01-01,12"
    assert not offers(refusal(text))
    assert "an average, not a count" in refusal(text, columns={"cases": "cases_avg"})


def test_a_bad_cell_is_unknown_and_never_zero():
    reading = read(with_numbers([*range(1, 25), "", "-", "n/a", "#REF!", "<5", "2.5"], ","))
    assert reading.table["cases"].isna().tolist() == [False] * 24 + [True] * 6
    assert rules(reading) == ["unreadable_cell", "unreadable_cell", "fractional_count"]
    assert list(reading.findings["date"].dt.day) == [28, 29, 30]


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1252", "Côte d\u2019Ivoire,Curaçao,São Tomé,Åland,Türkiye"),
        ("cp1250", "Łódzkie,Śląskie,Małopolskie"),
        ("cp1250", "Jihočeský,Středočeský"),
        ("cp1254", "İstanbul,Muğla,Eskişehir"),
        ("cp1257", "Šiauliai,Panevėžys"),
        ("cp850", "Zürich,Köln"),
        ("mac_roman", "Zürich,Genève"),
        ("cp1251", "Москва,Санкт-Петербург,Московская область,Татарстан"),
        ("cp932", "東京都,大阪府,北海道"),
        ("gbk", "北京,上海,广东,湖北"),
        ("cp949", "서울,부산,경기도"),
        ("big5", "台北市,高雄市,新北市"),
    ],
)
def test_code_pages(encoding, names):
    assert decode_text(RawFile("names", names.encode(encoding))) == names


def test_a_code_page_is_stated_when_guessed_and_asked_for_when_not():
    guessed = read(raw("date,region,cases\n2021-01-01,Köln,1\n".encode("cp1252")))
    assert rules(guessed) == ["guessed_encoding"]
    greek = raw("date,region,cases\n2021-01-01,Κρήτη,1\n".encode("cp1253"))
    assert "--encoding" in refusal(greek)
    assert rows(read(greek, encoding="cp1253")) == ["Κρήτη,2021-01-01,1"]
