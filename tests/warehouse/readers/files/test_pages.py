"""Services that give a table in pages, each as a mock on loopback."""

import json
import logging
import threading
from datetime import date, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import pytest
from reading_helpers import refusal

from epitide.flows.options import RunOptions
from epitide.warehouse.readers import ReadError, ReadOptions, fetch, limits, read_counts, redact

ROWS = [
    {"date": str(date(2020, 1, 1) + timedelta(n // 5)), "region": "ABCDE"[n % 5], "value": n % 17}
    for n in range(2300)
]


class Service(BaseHTTPRequestHandler):
    def do_GET(self):
        url = urlsplit(self.path)
        self.server.queries.append(query := dict(parse_qsl(url.query)))
        answer = self.server.answer(query, f"http://{self.headers['Host']}{url.path}")
        status, headers, answer = answer if isinstance(answer, tuple) else (200, {}, answer)
        body = (answer if isinstance(answer, str) else json.dumps(answer)).encode()
        self.send_response(status)
        for name, value in {"Content-Length": len(body), **headers}.items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@pytest.fixture
def serve(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    servers = []

    def answering(answer, path="/table"):
        servers.append(server := ThreadingHTTPServer(("127.0.0.1", 0), Service))
        server.answer, server.queries = answer, []
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        return f"http://127.0.0.1:{server.server_port}{path}", server.queries

    yield answering
    for server in servers:
        server.shutdown()
        server.server_close()


def page(query, offset, size, rows=ROWS):
    start = int(query.get(offset, 0))
    return rows[start : start + size], start + size < len(rows)


def socrata_json(query, _):
    ordered = ROWS if "$order" in query else ROWS[::-1]
    return page(query, "$offset", min(int(query.get("$limit", 1000)), 1000), ordered)[0]


def socrata_csv(query, here):
    lines = (",".join(f'"{v}"' for v in row.values()) for row in socrata_json(query, here))
    return "\n".join(['"date","region","value"', *lines, ""])


def arcgis(query, _):
    rows, more = page(query, "resultOffset", 1000)
    reply = {"fields": [{"name": "date"}], "features": [{"attributes": row} for row in rows]}
    return reply | ({"exceededTransferLimit": True} if more else {})


def ckan(query, _):
    result = {"records": page(query, "offset", 100)[0], "total": len(ROWS)}
    return {"success": True, "result": result | {"_links": {"next": "/api?offset=100"}}}


def ukhsa(query, here):
    number = int(query.get("page", 1))
    rows, more = page({"from": (number - 1) * 365}, "from", 365)
    link = f"{here}?page={number + 1}" if more else None
    return {"count": len(ROWS), "next": link, "previous": None, "results": rows}


def delphi(*_):
    return {"result": 1, "epidata": ROWS, "message": "success"}


@pytest.mark.parametrize(
    ("service", "path"),
    [
        (socrata_json, "/resource/abcd-1234.json"),
        (socrata_csv, "/resource/abcd-1234.csv"),
        (socrata_csv, "/resource/abcd-1234.csv?$limit=460&$where=value >= 0 AND region != 'Z'"),
        (arcgis, "/FeatureServer/0/query?where=1=1&f=json"),
        (ckan, "/api/3/action/datastore_search?resource_id=a"),
        (ukhsa, "/metrics/cases"),
        (delphi, "/epidata/covidcast/"),
    ],
)
def test_each_service_gives_all_its_rows(serve, service, path):
    table = read_counts(fetch([serve(service, path)[0]]), ReadOptions(counts="daily")).table
    assert list(table.sort_values(["date", "region"])["cases"]) == [row["value"] for row in ROWS]


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        ({"result": 2, "epidata": ROWS[:5], "message": "too many results"}, "truncated"),
        ({"result": -2, "message": "no results"}, "no results"),
        ({"result": -1, "epidata": [], "message": "unknown signal"}, "unknown signal"),
        ({"error": {"code": 498, "message": "Invalid token s3cret"}}, "Invalid token"),
        ({"success": False, "error": {"message": "Not found"}}, "Not found"),
        ({"features": ROWS[:5], "exceededTransferLimit": True}, "repeats a page"),
        ({"features": [], "exceededTransferLimit": True}, "pages ended"),
        ({"count": 9, "next": None, "results": ROWS[:5]}, "row 5 of 9"),
    ],
)
def test_a_reply_that_is_not_the_whole_table_is_refused(serve, answer, cause):
    with pytest.raises(ReadError, match=cause) as caught:
        fetch([serve(lambda *_: answer, "/table?token=s3cret")[0]])
    assert "s3cret" not in str(caught.value)


def test_an_error_on_a_later_page_is_an_error(serve):
    url, _ = serve(lambda q, here: {"error": {"message": "busy"}} if q else arcgis(q, here))
    with pytest.raises(ReadError, match="busy"):
        fetch([url])


def test_a_query_that_cannot_be_paged_is_refused_at_its_limit(serve):
    with pytest.raises(ReadError, match="LIMIT"):
        fetch([serve(socrata_json, "/resource/abcd-1234.json?$query=SELECT *")[0]])


@pytest.mark.parametrize("service", [arcgis, ckan, ukhsa])
def test_a_saved_first_page_is_refused(service):
    assert "one page of a longer table" in refusal(json.dumps(service({}, "/")).encode())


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
    url, queries = serve(ukhsa, "/metrics/cases?api_key=s3cret")
    fetch([url])
    assert [query["api_key"] for query in queries] == ["s3cret"] * 7


@pytest.mark.parametrize(
    ("limit", "most", "unit"), [("PAGES", 20, "pages"), ("FILE_BYTES", 900, "bytes")]
)
def test_a_server_that_pages_for_ever_is_stopped(serve, monkeypatch, limit, most, unit):
    def endless(query, here):
        number = int(query.get("page", 1))
        return {"next": f"{here}?page={number + 1}", "results": [{"value": number}]}

    monkeypatch.setattr(limits, limit, most)
    url, queries = serve(endless)
    with pytest.raises(ReadError, match=f"limit of {most} {unit}"):
        fetch([url])
    assert len(queries) <= 20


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
