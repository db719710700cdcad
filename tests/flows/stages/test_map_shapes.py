"""Boundaries are matched to the right regions or to none, and drawn where they belong."""

import gzip
import json
import re

import numpy as np
import pytest
from boundaries import collection, feature, islands, row_of, square

from epitide.flows.stages.map_shapes import read_map
from epitide.warehouse.readers import RawFile, ReadError
from epitide.warehouse.readers.side_files.boundaries import read_features
from epitide.warehouse.readers.side_files.feature_matching import match_features


def named(*names, key="name"):
    return [{key: name} for name in names]


MATCHES = {
    "names, however spelt": (
        named("SÃO PAULO", "Jammu & Kashmir"), ["Sao Paulo", "Jammu and Kashmir"], [[0], [1]],
    ),
    "codes that lost a zero": (named(2, 1.0, key="fips"), ["01", "02"], [[1], [0]]),
    "a feature's id": (named("B", "A", key="id"), ["A", "B"], [[1], [0]]),
    "readable names": (named("Utah", "Ohio"), {"39": "Ohio", "49": "Utah"}, [[1], [0]]),
    "row numbers are no codes": (
        [{"id": 1, "name": "Bern"}, {"id": 2, "name": "Uri"}, {"id": 3, "name": "Zurich"}],
        {"1": "Zurich", "2": "Bern", "3": "Luzern"}, [[2], [0], None],
    ),
    "the code as it is spelt beats a row number": (
        [{"n": 1, "code": "02"}, {"n": 2, "code": "01"}], ["01", "02"], [[1], [0]],
    ),
    "a name makes up for a missing code": (
        [{"iso": "-99", "name": "France"}, {"iso": "DE", "name": "BRD"},
         {"iso": "IT", "name": "Italy"}],
        {"FR": "France", "DE": "Germany", "IT": "Italy"}, [[0], [1], [2]],
    ),
    "islands": (
        [{"name": "A", "id": 1}, {"name": "A", "id": 2}, {"name": "B"}], ["A", "B"], [[0, 1], [2]],
    ),
    "namesakes": (
        [{"name": "Adams", "state": "Ohio"}, {"name": "Adams", "state": "Iowa"}, {"name": "Knox"}],
        ["Adams", "Knox"], [None, [2]],
    ),
    "two properties together": (
        [{"name": "Adams", "state": "Ohio"}, {"name": "Adams", "state": "Iowa"}],
        ["Iowa/Adams", "Ohio/Adams"], [[1], [0]],
    ),
    "the last part of a path": (
        named("Ontario", "Victoria"), ["Canada/Ontario", "A/Victoria", "B/Victoria"],
        [[0], None, None],
    ),
    "counties make up their states": (
        [{"state": "Ohio" if n < 3 else "Texas", "name": name}
         for n, name in enumerate(["Texas", "b", "c", "d", "e", "f"])],
        ["Ohio", "Texas"], [[0, 1, 2], [3, 4, 5]],
    ),
}  # fmt: skip


@pytest.mark.parametrize(("properties", "regions", "expected"), MATCHES.values(), ids=MATCHES)
def test_matching(properties, regions, expected):
    features = read_features(RawFile("map", row_of(*properties).encode()))
    regions = regions if isinstance(regions, dict) else dict.fromkeys(regions)
    assert list(map(match_features(features, regions).features.get, regions)) == expected


@pytest.fixture
def drawn(tmp_path):
    def draw(content, regions):
        file = tmp_path / "map.geojson"
        file.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_map(str(file), dict.fromkeys(regions), None)

    return draw


def boxes(shapes):
    """By region: left, top, right and bottom."""
    found = {}
    for region, path in shapes.dropna(subset="region")[["region", "path"]].to_numpy():
        rings = [np.reshape(re.findall(r"-?\d+", ring), (-1, 2)) for ring in path.split("z")[:-1]]
        corners = np.concatenate([ring.astype(int).cumsum(axis=0) for ring in rings])
        found[region] = [*corners.min(axis=0), *corners.max(axis=0)]
    return found


def test_north_is_up_and_a_degree_of_longitude_is_half_as_long_at_60(drawn):
    content = collection([feature(square(10, 60), name="N"), feature(square(10, 59), name="S")])
    north, south = boxes(drawn(gzip.compress(content.encode()), "NS")[0]).values()
    assert north[3] == south[1]
    assert (north[2] - north[0]) / (north[3] - north[1]) == pytest.approx(0.5, abs=0.01)


def test_projected_coordinates_are_kept(drawn):
    (box,) = boxes(drawn(collection([feature(square(4e5, 6e6, 9e3), name="A")]), "A")[0]).values()
    assert box[2] - box[0] == box[3] - box[1]


def test_the_date_line_cuts_nothing(drawn):
    uncut = [[179, 0], [-179, 0], [-179, 1], [179, 1], [179, 0]]
    rings = {"A": square(178, 0), "B": uncut, "C": square(-179, 0)}
    a, b, c = boxes(
        drawn(collection(feature(r, name=n) for n, r in rings.items()), "ABC")[0]
    ).values()
    assert (a[2], b[2]) == (b[0], c[0])
    assert b[2] - b[0] == pytest.approx(2 * (a[2] - a[0]), abs=2)


def test_a_far_island_gets_an_inset_and_the_mainland_the_page(drawn):
    places = {f"M{x}": square(x, 0) for x in range(9)} | {"Far": square(-90, -40, 0.1)}
    shapes, _ = drawn(collection(feature(r, name=n) for n, r in places.items()), places)
    found = boxes(shapes)
    assert found["M8"][2] - found["M0"][0] == 2000
    assert found["M0"][3] < found["Far"][1] < found["Far"][3] < shapes.height[0]
    assert found["Far"][2] - found["Far"][0] > 100


def block(count, x, y, side, columns=4):
    return [[square(x + n % columns * side, y + n // columns * side, side)] for n in range(count)]


OVERSEAS = [square(-62, 16, 0.6), square(-61, 14, 0.4), square(-54, 2, 3), square(45, -13, 0.3)]
OVERSEAS += [square(55, -21, 0.6)]
AMERICAS = block(6, -110, -40, 25, columns=2)
LAYOUTS = {
    "13 regions and 5 overseas": ([*block(13, -4, 42, 2.5), *([ring] for ring in OVERSEAS)], 5),
    "far parts of one region": ([*block(11, 0, 40, 6), [square(-6, 40, 6), *OVERSEAS[2:]]], 3),
    "a far region of scattered islands": (
        [*block(8, 0, 40, 1), [square(-31 + 2 * n, 38, 0.8) for n in range(4)]], 1,
    ),
    "more far islands than insets": (
        [*block(11, 0, 40, 1), [square(-1, 40), *(square(x + dx, 0, 0.1) for x in range(-60, 60, 20)
                                                  for dx in (0, 1))]], 6,
    ),
    "the world": ([*block(40, 0, -30, 12, columns=8), *AMERICAS], 0),
    "a chain of islands": ([[square(95 + 4.5 * n, -n % 3, 3)] for n in range(10)], 0),
    "two halves": ([*block(6, 0, 0, 1), *block(5, 30, 0, 1)], 0),
}  # fmt: skip


@pytest.mark.parametrize(("regions", "insets"), LAYOUTS.values(), ids=LAYOUTS)
def test_insets(drawn, regions, insets):
    places = {f"R{number}": rings for number, rings in enumerate(regions)}
    shapes, _ = drawn(collection(islands(r, name=name) for name, r in places.items()), places)
    assert shapes.path.iloc[-1].count("M") == insets
    assert [path.count("M") for path in shapes.path[:-1]] == [
        len(places[name]) for name in shapes.region[:-1]
    ]


def test_a_small_region_keeps_its_dot_although_its_inset_is_large(drawn):
    places = {f"R{number}": rings for number, rings in enumerate(block(12, 0, 40, 5))}
    places["Tiny"] = [square(5, 45, 0.01), square(-60, 10, 0.005)]
    shapes, _ = drawn(collection(islands(r, name=name) for name, r in places.items()), places)
    dot, island, _ = shapes.set_index("region").path["Tiny"].split("z")
    assert ("a" in dot, "l" in island) == (True, True)


def test_what_lies_inside_another_or_is_tiny_is_drawn_on_top(drawn):
    point = {"properties": {"name": "Point"}, "geometry": {"type": "Point", "coordinates": [1, 1]}}
    rings = {"City": square(4, 4), "Land": square(0, 0, 10), "Speck": square(4.5, 4.5, 1e-4)}
    features = [*(feature(ring, name=name) for name, ring in rings.items()), point]
    shapes = drawn(collection(features), [*rings, "Point"])[0].set_index("region")
    assert shapes.layer["Land"] < shapes.layer["City"] < shapes.layer["Speck"]
    assert all("a" in shapes.path[name] for name in ("Speck", "Point"))  # arcs


def test_both_kinds_of_mismatch_are_reported(drawn):
    _, findings = drawn(row_of(*named("A", "Atlantis")), ["A", "B"])
    assert [(each.rule, each.region) for each in findings] == [
        ("no_boundary", "B"), ("unknown_boundary", None),
    ]  # fmt: skip
    assert findings[1].detail == "The map has an outline for Atlantis, but no data."


def test_a_map_of_other_regions_is_refused_though_a_namesake_matches(drawn):
    states = row_of(*named("Texas", *(f"State {n}" for n in range(49))))
    with pytest.raises(ReadError, match="only 1 of a possible 50 regions match"):
        drawn(states, ["Missouri/Texas", *(f"Missouri/County {n}" for n in range(99))])


def with_geometry(kind, coordinates):
    geometry = {"type": kind, "coordinates": coordinates}
    return collection([{"properties": {"name": "A"}, "geometry": geometry}])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "not valid JSON|empty"),
        (row_of({"name": "A"})[:-9], "not valid JSON"),
        pytest.param("[" * 100_000, "not valid JSON", id="deep"),
        ("[1]", "it has no type"),
        (json.dumps({"type": "Topology"}), "its type is 'Topology'"),
        (b"PK\x03\x04", "shapefile"),
        (json.dumps({"type": "FeatureCollection", "features": 3}), "no outlines or points"),
        (collection([7]), "outline 1 is malformed"),
        (collection([{"properties": [1], "geometry": None}]), "outline 1 is malformed"),
        (with_geometry("LineString", [[0, 0], [1, 1]]), "no outlines or points"),
        (with_geometry("Polygon", []), "no outlines or points"),
        (with_geometry("Blob", []), "outline 1 is malformed"),
        (with_geometry("Polygon", [[0, 0], [1, 1]]), "outline 1 is malformed"),
        (with_geometry("Polygon", [[["<", ">"]]]), "outline 1 is malformed"),
        (with_geometry("Polygon", [[[0, float("nan")]]]), "outline 1 is malformed"),
        (with_geometry("Polygon", [[[0, 10**400]]]), "outline 1 is malformed"),
        (with_geometry("Polygon", [[[0, 0], [1]]]), "outline 1 is malformed"),
        (row_of({"name": "Z"}), "no outline can be matched.*such as 'A'.*labelled 'Z'"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(drawn, content, message):
    with pytest.raises(ReadError, match=message):
        drawn(content, "A")
