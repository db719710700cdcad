"""Percents, rates and wastewater as they are published. Expected values are from pandas."""

import pytest
from shared_data import ROOT, shared_file

from epitide.flows.config.keys import load_config
from epitide.warehouse.readers import ReadError, ReadOptions, fetch, read_counts


def read(name, options):
    return read_counts(fetch([str(shared_file(f"data/{name}"))]), options)


def example(name):
    (source,) = load_config(ROOT / f"examples/{name}.toml").sources.values()
    return source


@pytest.mark.parametrize("as_example", [False, True])
@pytest.mark.parametrize(
    ("name", "file", "options", "unit", "total", "day", "values"),
    [
        ("nssp", "signals/nssp_ed_visits.csv.gz",
         {"columns": {"value": "percent_visits_influenza"}},
         "percent", "United States", "2025-02-08", {"Ohio": 11.25, "Indiana/Marion": 10.87}),
        ("erviss_rates", "signals/erviss_rates.csv.gz",
         {"where": {"indicator": "ILIconsultationrate"}},
         "rate", None, "2025-01-12", {"Ireland": 77}),
        ("erviss_positivity", "signals/erviss_positivity.csv.gz",
         {"where": {"pathogen": "Influenza", "indicator": "positivity"}},
         "percent", "EU/EEA", "2025-02-09", {"Germany": 100 * 582 / 1284}),
        ("rki_consultations", "signals/are_consultations.tsv.gz", {},
         "rate", "Bundesweit", "2025-02-09", {"Bundesweit": 2521}),
        ("amelag", "signals/amelag_wastewater.tsv",
         {"where": {"typ": "SARS-CoV-2"}, "region": "Germany"},
         "concentration", None, "2024-12-18", {"Germany": 121_686.71}),
        ("ilinet", "surveillance/ILINet.csv", {"unit": "percent"},
         "percent", None, "2018-01-27", {"Ohio": 100 * 882 / 23_180}),
    ],
    ids=lambda value: value if isinstance(value, str) and "_" in value else "",
)  # fmt: skip
def test_a_signal_with_the_fewest_settings_and_by_its_example(
    name, file, options, unit, total, day, values, as_example
):
    reading = read(file, example(name) if as_example else ReadOptions(**options))
    found = reading.table[reading.table["date"] == day].set_index("region")["value"]
    assert (reading.measured.unit, reading.total) == (unit, total)
    published = 0.05 if name == "erviss_positivity" else 0.0005  # to one decimal
    assert found[list(values)].to_dict() == pytest.approx(values, abs=published)
    assert ("denominator" in reading.table) == (name in ("erviss_positivity", "ilinet"))


def test_the_rki_by_state_and_age():
    reading = read("surveillance/IfSG_Influenzafaelle.tsv", example("rki_influenza_by_age"))
    totals = reading.table.groupby("region")["cases"].sum()
    ages = [f"Deutschland/{age}" for age in ("00-14", "15-59", "60+", "Unbekannt")]
    assert list(totals[["Deutschland", *ages]]) == [1_368_191, 386_592, 629_291, 350_476, 1832]
    assert (reading.total, reading.parents["Bayern/60+"]) == ("Deutschland", "Bayern")


def test_a_column_that_is_not_given_for_states_is_refused():
    with pytest.raises(ReadError, match="every value is empty"):
        read("surveillance/ILINet.csv", ReadOptions(columns={"value": "% WEIGHTED ILI"}))
