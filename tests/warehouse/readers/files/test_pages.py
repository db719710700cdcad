"""Services that give a table in pages, each as a mock on loopback."""

import base64
import gzip
import json
import logging
from contextlib import ExitStack
from itertools import count
from urllib.parse import urlsplit

import pytest
from reading_helpers import raw, read, refusal
from services import (
    CAP,
    ROWS,
    arcgis,
    as_csv,
    ckan,
    ckan_sql,
    delphi,
    linked,
    ogc,
    opendatasoft,
    serving,
    soda_2,
    soda_3,
    ukhsa,
)

from epitide.flows.options import RunOptions
from epitide.warehouse.readers import ReadError, fetch, limits, redact
from epitide.warehouse.readers.files import download, queries
from epitide.warehouse.readers.side_files.boundaries import read_features

CELLS = [list(row.values()) for row in ROWS]
SODA_2, SODA_3 = "/resource/abcd-1234", "/api/v3/views/abcd-1234/query"


@pytest.fixture
def serve(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with ExitStack() as servers:

        def answering(service, path="/table"):
            address, asked = servers.enter_context(serving(service))
            return address + path, asked

        yield answering


@pytest.fixture
def pauses(monkeypatch):
    monkeypatch.setattr(download.time, "sleep", (seconds := []).append)
    return seconds


def assert_has_every_row(file):
    table = read(file).table.sort_values(["date", "region"])
    found = zip(table["date"].dt.strftime("%Y-%m-%d"), table["region"], table["cases"], strict=True)
    assert list(found) == [tuple(row.values()) for row in ROWS]


@pytest.mark.parametrize(
    ("service", "path"),
    [
        (soda_2, f"{SODA_2}.json"),
        (soda_2, f"{SODA_2}.csv"),
        (soda_2, f"{SODA_2}.csv?$limit=46&$where=value >= 0 AND region != 'Z'"),
        (soda_2, f"{SODA_2}.json?$order=date"),
        (soda_3, f"{SODA_3}.json"),
        (soda_3, f"{SODA_3}.csv?pageNumber=1&pageSize=46"),
        (arcgis, "/FeatureServer/0/query?where=1=1&f=json"),
        (ckan, "/api/3/action/datastore_search?resource_id=a"),
        (ckan, "/api/3/action/datastore_search?resource_id=a&include_total=false"),
        (ckan_sql, "/api/3/action/datastore_search_sql?sql=SELECT * FROM a WHERE b"),
        (ukhsa, "/metrics/cases"),
        (delphi, "/epidata/covidcast/"),
        (delphi, "/epidata/covidcast/?format=csv"),
        (ogc, "/collections/cases/items"),
        (ogc, "/collections/uncounted/items"),
        (ogc, "/collections/cases/items?f=csv"),
        (opendatasoft, "/api/explore/v2.1/catalog/datasets/cases/records?group_by=date"),
        (opendatasoft, "/api/explore/v2.1/catalog/datasets/cases/records"),
        (opendatasoft, "/api/explore/v2.1/catalog/datasets/cases/records?group_by=date&limit=50"),
        (opendatasoft, "/api/explore/v2.0/catalog/datasets/cases/records?limit=100"),
        (opendatasoft, "/api/records/1.0/search/?dataset=cases"),
        (linked, "/cases.csv"),
        (linked, "/cases.json"),
        (linked, "/cases.wrapped"),
    ],
)
def test_each_service_gives_all_its_rows(serve, service, path):
    assert_has_every_row(*fetch([serve(service, path)[0]]))


@pytest.mark.parametrize(
    ("service", "path"),
    [
        (soda_2, f"{SODA_2}.geojson"),
        (soda_3, f"{SODA_3}.geojson"),
        (arcgis, "/FeatureServer/0/query?f=geojson"),
        (ogc, "/collections/states/items"),
    ],
)
def test_each_service_gives_all_its_boundaries(serve, service, path):
    features = read_features(*fetch([serve(service, path)[0]]))
    assert [feature.rings[0][0, 0] for feature in features] == list(range(len(ROWS)))


@pytest.mark.parametrize(
    ("service", "path", "cause"),
    [
        (ckan_sql, "/api/3/action/datastore_search_sql?sql=SELECT * FROM a", "truncated"),
        (delphi, "/epidata/covidcast/?geo_value=*", "truncated"),
        (delphi, "/epidata/covidcast/?geo_value=*&format=csv", "truncated"),
        (delphi, "/epidata/api.php?geo_value=*&format=json", "truncated"),
        (delphi, "/mirror?geo_value=*&time_values=2020&format=jsonl", "truncated"),
        (soda_2, f"{SODA_2}.json?$query=SELECT * LIMIT {CAP}", "LIMIT"),
        (lambda *_: ROWS[:1] * 1000, f"{SODA_2}.json?$query=SELECT *", "LIMIT"),
    ],
)
def test_a_cut_reply_without_further_pages_is_refused(serve, service, path, cause):
    with pytest.raises(ReadError, match=cause):
        fetch([serve(service, path)[0]])


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        ({"result": -2, "message": "no results"}, "no results"),
        ({"result": -1, "epidata": [], "message": "unknown signal"}, "unknown signal"),
        ({"error": {"code": 498, "message": "Invalid token s3cret"}}, "Invalid token"),
        ({"success": False, "error": {"message": "Not found"}}, "Not found"),
        ({"features": ROWS[:5], "exceededTransferLimit": True}, "repeats a page"),
        ({"features": [], "exceededTransferLimit": True}, "pages ended"),
        ({"count": 9, "next": None, "results": ROWS[:5]}, "row 5 of 9"),
        ({"features": ROWS[:5], "numberMatched": 9}, "row 5 of 9"),
        ({"meta": {"page": 1, "total": 9}, "cases": ROWS[:5]}, "row 5 of 9"),
        ({"total_count": 10, "results": ROWS[:5]}, "repeats a page"),
        ({"next": "?page=2", "results": []}, "repeats a page"),
        ({"data": ROWS[:5], "has_more": True}, "truncated"),
        ({"data": ROWS[:5], "nextPageToken": "a1"}, "truncated"),
        ({"data": ROWS[:5], "meta": {"next_page": 2}}, "truncated"),
        ({"data": ROWS[:5], "page": 1, "total_pages": 3}, "truncated"),
        ({"data": {"cases": ROWS[:5], "pageInfo": {"hasNextPage": True}}}, "truncated"),
        ({"columns": [*ROWS[0]], "data": CELLS[:5], "total_rows": 230}, "no page of the table"),
        ({"features": ROWS[:5], "totalFeatures": 9}, "row 5 of 9"),
        ({"columns": ["value"], "data": [[1]], "next": "?page=2"}, "no page of the table"),
        ((200, {"Link": '<?page=2>; rel="next"'}, as_csv(ROWS)), "repeats a page"),
        ((200, {"Link": '<?page=2>; rel="next"'}, b"PAR1\x00"), "no page of the table"),
    ],
)
def test_a_reply_that_is_not_the_whole_table_is_refused(serve, answer, cause):
    with pytest.raises(ReadError, match=cause) as caught:
        fetch([serve(lambda *_: answer, "/table?token=s3cret")[0]])
    assert "s3cret" not in str(caught.value)


@pytest.mark.parametrize(
    ("answer", "path"),
    [
        (as_csv(ROWS), f"{SODA_2}.csv"),
        ((200, {"Link": '<b.json>; rel="describedby"; title="next"'}, as_csv(ROWS)), "/a.csv"),
        ({"total": 1800, "total_count": 1800, "data": ROWS}, "/a.json"),
        ({"page": 1, "total": len(ROWS), "data": ROWS}, "/a.json"),
        ({"features": ROWS, "numberMatched": "unknown"}, "/items"),
        ({"data": ROWS, "meta": {"next_update": "2021-01-01", "truncated": False}}, "/a.json"),
        ({"data": ROWS, "page": 1, "total_pages": 1, "next_page": None, "errors": []}, "/a.json"),
        ({"data": ROWS, "page": "Cases", "summary": {"total": 1800}}, "/a.json"),
        ({"columns": [*ROWS[0]], "data": CELLS, "total_rows": len(ROWS)}, "/a.json"),
    ],
    ids=count(),
)
def test_a_whole_reply_is_not_refused(serve, answer, path):
    assert_has_every_row(*fetch([serve(lambda *_: answer, path)[0]]))


@pytest.mark.parametrize("path", [f"{SODA_2}.json", f"{SODA_3}.json?pageSize=200"])
def test_a_server_that_caps_its_pages_and_ignores_the_offset_is_refused(serve, path):
    with pytest.raises(ReadError, match="repeats a page"):
        fetch([serve(lambda *_: ROWS[:100], path)[0]])


@pytest.mark.parametrize(
    ("path", "later"),
    [
        ("/a.json", {"error": {"message": "busy"}}),
        ("/a.wrapped", {"errors": [{"title": "busy"}]}),
        ("/a.json", '[{"date": '),
        ("/a.csv", "Too busy"),
        ("/a.csv", ""),
        ("/a.csv", "date;value\n2021-01-01;5"),
    ],
)
def test_a_later_page_must_be_like_the_first(serve, path, later):
    url, _ = serve(lambda query, here: later if query else linked(query, here), path)
    with pytest.raises(ReadError, match=r"busy|row 65 is no page"):
        fetch([url])


@pytest.mark.parametrize(
    "wrapped",
    [
        lambda rows, link: {"value": rows, "@odata.nextLink": link},
        lambda rows, link: {"data": rows, "links": {"next": link}},
        lambda rows, link: {"_embedded": {"cases": rows}, "_links": {"next": {"href": link}}},
        lambda rows, link: {"body": {"cases": rows, "errors": [], "paging": {"nextUrl": link}}},
        lambda rows, link: {"results": rows, "count": len(ROWS), "next": link or "?page=5"},
    ],
)
def test_a_next_link_is_followed_wherever_the_reply_keeps_it(serve, wrapped):
    def service(query, here):
        reply = ukhsa(query, here)
        return wrapped(reply["results"], reply["next"])

    assert_has_every_row(*fetch([serve(service)[0]]))


def test_delphis_export_is_refused_at_its_cap(serve, monkeypatch):
    url, _ = serve(lambda *_: as_csv(ROWS), "/epidata/covidcast/csv?signal=a:b")
    assert_has_every_row(*fetch([url]))
    monkeypatch.setattr(queries, "DELPHI_MOST_ROWS", len(ROWS))
    with pytest.raises(ReadError, match="truncated"):
        fetch([url])


def test_a_table_that_grows_between_pages_is_refused(serve):
    url, _ = serve(lambda query, here: ukhsa(query, here, ROWS if query else ROWS[1:]))
    with pytest.raises(ReadError, match="row 230 of 229"):
        fetch([url])


def test_a_link_is_relative_to_where_a_redirect_led(serve):
    def moved(query, here):
        return linked(query, here) if "/new/" in here else (301, {"Location": "/new/a.csv"}, "")

    assert_has_every_row(*fetch([serve(moved)[0]]))


def test_pages_stay_whole_through_the_cache(serve, tmp_path):
    url, _ = serve(linked, "/cases.csv")
    fetch([url], tmp_path)
    assert_has_every_row(*fetch([url], tmp_path))


@pytest.mark.parametrize(
    ("service", "cause"),
    [(ckan_sql, "truncated")]
    + [(each, "one page of a longer table") for each in (arcgis, ckan, ukhsa, ogc, opendatasoft)],
)
def test_a_saved_first_page_is_refused(service, cause):
    assert cause in refusal(json.dumps(service({}, "/")).encode())


@pytest.mark.parametrize("service", [arcgis, ogc])
def test_a_saved_first_page_of_boundaries_is_refused(service):
    with pytest.raises(ReadError, match="one page of a longer table"):
        read_features(raw(json.dumps(service({"f": "geojson"}, "/")).encode()))


def test_socrata_is_asked_again_while_its_query_runs(serve, pauses):
    def slow(query, here):
        return soda_2(query, here) if len(pauses) == 6 else (202, {}, {"code": "accepted"})

    assert_has_every_row(*fetch([serve(slow, f"{SODA_2}.csv")[0]]))
    with pytest.raises(ReadError, match="202 Accepted, in 18 tries"):
        fetch([serve(lambda *_: (202, {}, ""))[0]])


@pytest.mark.parametrize("status", [200, 429])
def test_arcgis_is_asked_again_after_the_wait_that_it_names(serve, pauses, status):
    details = ["API calls quota exceeded (6003 request units)! Retry after 60 sec."]
    busy = status, {}, {"error": {"code": 429, "message": "Too many requests.", "details": details}}
    url, _ = serve(lambda query, here: busy if query and not pauses else arcgis(query, here))
    assert_has_every_row(*fetch([url]))
    assert pauses == [60]
    with pytest.raises(ReadError, match=r"429 Too Many Requests, in 4 tries.*quota exceeded"):
        fetch([serve(lambda *_: busy)[0]])


LOGIN = base64.b64encode(b"ann:pw1").decode()
SAID = f"No such column: casez\x1b\nin s3cret/+ s3cret%2F%2B k3y pw1 {LOGIN} signed1"


@pytest.mark.parametrize(
    ("headers", "body"),
    [
        ({}, {"code": "query.compiler.malformed", "error": True, "message": SAID}),
        ({}, {"error": {"code": 400, "message": "Unable to query.", "details": [SAID]}}),
        ({}, {"success": False, "error": {"query": [SAID], "__type": "Validation Error"}}),
        ({}, {"code": "InvalidParameterValue", "description": SAID}),
        ({}, SAID + " and so on" * 999),
        ({"Content-Encoding": "gzip"}, gzip.compress(json.dumps({"message": SAID}).encode())),
    ],
    ids=["Socrata", "ArcGIS", "CKAN", "OGC", "text", "gzip"],
)
def test_the_reason_for_a_400_is_shown_without_secrets(serve, headers, body):
    def answer(query, _):
        return (400, headers, body) if "sig" in query else (302, {"Location": "?sig=signed1"}, "")

    url, _ = serve(answer, "/table?app_token=s3cret%2F%2B&key=k3y")
    with pytest.raises(ReadError, match="400 Bad Request") as caught:
        fetch([url.replace("//", "//ann:pw1@")])
    assert "No such column: casez in *** *** *** *** *** ***" in str(caught.value)
    assert str(caught.value).isprintable()
    assert len(str(caught.value)) < 500


@pytest.mark.parametrize("body", ["<html>Oops</html>", "<Error><Key>AKIA</Key></Error>", b"\xff"])
def test_markup_is_no_reason(serve, body):
    with pytest.raises(ReadError, match=r"credentials in it\.$"):
        fetch([serve(lambda *_: (400, {}, body))[0]])


@pytest.mark.parametrize("redirects", [False, True])
def test_pages_on_another_server_are_not_fetched(serve, redirects):
    elsewhere, asked = serve(ukhsa)

    def answer(query, here):
        if query:
            return 302, {"Location": elsewhere}, ""
        return ukhsa(query, here if redirects else elsewhere)

    with pytest.raises(ReadError, match="another host"):
        fetch([serve(answer)[0]])
    assert asked == []


def test_a_token_goes_with_every_page(serve):
    url, asked = serve(ukhsa, "/metrics/cases?api_key=s3cret")
    fetch([url])
    assert [query["api_key"] for query in asked] == ["s3cret"] * 4


@pytest.mark.parametrize(
    ("limit", "most", "unit"), [("PAGES", 20, "pages"), ("FILE_BYTES", 900, "bytes")]
)
def test_a_server_that_pages_for_ever_is_stopped(serve, monkeypatch, limit, most, unit):
    def endless(query, here):
        number = int(query.get("page", 1))
        return {"next": f"{here}?page={number + 1}", "results": [{"value": number}]}

    monkeypatch.setattr(limits, limit, most)
    url, asked = serve(endless)
    with pytest.raises(ReadError, match=f"limit of {most} {unit}"):
        fetch([url])
    assert len(asked) <= 20


@pytest.mark.parametrize(
    "query",
    [
        "where=state = 'New York'&token=s3cret",
        'q={"a": "b"}&token=s3cret',
        "w=a<1 or b>2&key=s3cret",
    ],
)
def test_a_token_after_spaces_or_quotes_stays_hidden(serve, query, caplog):
    caplog.set_level(logging.DEBUG)
    url, _ = serve(lambda *_: (403, {}, ""), f"/my table?{query}")
    with pytest.raises(ReadError, match="403") as caught:
        fetch([url])
    with pytest.raises(ReadError) as mistyped:
        fetch([f" {url}"])
    in_text = redact(f"Could not get {url.replace('my table', 'a')} today.")
    shown = [str(caught.value), str(mistyped.value), caplog.text, in_text]
    assert "s3cret" not in " ".join([*shown, RunOptions(files=[url]).model_dump_json()])
    assert in_text.endswith("=*** today.")


def test_socks_proxies(serve, monkeypatch):
    url, _ = serve(delphi)
    proxy = urlsplit(url).netloc
    for name in ("all_proxy", "ALL_PROXY"):
        monkeypatch.setenv(name, f"socks5://{proxy}")
    assert json.loads(fetch([url])[0].content)["result"] == 1  # no_proxy names loopback
    for name in ("all_proxy", "ALL_PROXY"):
        monkeypatch.setenv(name, f"socks4://user:s3cret@{proxy}")
    with pytest.raises(ReadError, match="proxy setting") as caught:
        fetch([url])
    assert "s3cret" not in str(caught.value)
