"""Which of a hub's units and locations are a source's."""

import duckdb
import pytest

from epitide.common.units import measured_in
from epitide.warehouse.export.hub_locations import locate
from epitide.warehouse.export.hub_units import conversion
from epitide.warehouse.schema import create_bare

STATES = ["Delaware", "Indiana", "Iowa", "Ohio", "Utah", "Texas"]
COUNTIES = {
    "18035": "Delaware",
    "18115": "Ohio",
    "18097": "Marion",
    "18089": "Lake",
    "18003": "Allen",
}


@pytest.mark.parametrize(
    ("unit", "text", "factor"),
    [
        ("count", "Counts", 1),
        ("count", "cases per 100,000 population", None),
        ("percent", "proportion", 0.01),
        ("percent", "Percent of ED visits", 1),
        ("percent", "percent change", None),
        ("proportion", "%", 100),
        ("proportion", "count", None),
        ("rate", "cases per 100,000 population", 1),
        ("rate", "rate per 100k", 1),
        ("rate", "per 10 000 inhabitants", 0.1),
        ("rate", "admissions per million", 10),
        ("rate", "per 1,000 consultations", None),
        ("rate", "cases per population", None),
        ("rate", "rate", None),
        ("concentration", "Copies per litre", 1),
        ("concentration", "copies per gram", None),
    ],
)
def test_units(unit, text, factor):
    assert conversion(measured_in(unit, "copies per litre"), text) == factor


@pytest.fixture(scope="module")
def db():
    """Each row is a source, a code, a name, a parent and a stratum."""
    rows = [("nation", "US", None, None, None), ("state", "Indiana", None, None, None)]
    rows += [("nation", state, None, "US", None) for state in STATES]
    rows += [("nation", "Ohio/0-4", "Maine", "Ohio", "0-4")]
    rows += [
        (s, *county, "Indiana", None) for s in ("nation", "state") for county in COUNTIES.items()
    ]
    rows += [("coded", "39", "Ohio", None, None)]
    with duckdb.connect() as db:
        create_bare(db)
        db.execute(
            "CREATE TABLE given (source TEXT, region TEXT, name TEXT, parent TEXT, stratum TEXT)"
        )
        db.executemany("INSERT INTO given VALUES (?, ?, ?, ?, ?)", rows)
        db.execute(
            """INSERT INTO epitide_private.source_regions SELECT source, region, true FROM given;
            INSERT INTO epitide_private.region_names
            SELECT source, region, name FROM given WHERE name IS NOT NULL;
            INSERT INTO epitide_private.regions BY NAME
            SELECT * EXCLUDE (name), parent IS NULL AS is_total,
                current_date AS first_date, current_date AS last_date FROM given"""
        )
        yield db


@pytest.mark.parametrize(
    ("source", "locations", "expected"),
    [
        ("nation", ["US", *STATES, "Maine"], {name: name for name in ["US", *STATES]}),
        ("nation", ["US", "39"], {"US": "US", "39": "Ohio"}),
        ("state", STATES, {"Indiana": "Indiana"}),
        ("state", ["Indiana", "Marion"], {"Indiana": "Indiana", "Marion": "18097"}),
        ("coded", STATES, {"Ohio": "39"}),
    ],
)
def test_a_location_is_never_a_stratum_or_a_namesake(db, source, locations, expected):
    found = locate(db, source, locations)
    assert {place: found[place] for place in locations if found[place]} == {
        place: {region} for place, region in expected.items()
    }


def test_a_hub_with_no_locations_gets_the_total(db):
    assert locate(db, "nation", [])[""] == {"US"}
