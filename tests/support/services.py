"""Publishers' web services, as their documentation describes them, and a loopback server for them.

A service takes a request's query and the URL without it. It gives text or a JSON document, or a
status and headers with either.
"""

import csv
import io
import json
import threading
from contextlib import contextmanager
from datetime import date, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

from boundaries import feature, square

ROWS = [
    {"date": str(date(2020, 1, 1) + timedelta(n // 5)), "region": "ABCDE"[n % 5], "value": n % 17}
    for n in range(230)
]
FEATURES = [feature(square(n, 0), id=n + 1, **row) for n, row in enumerate(ROWS)]
CAP = 64


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        url = urlsplit(self.path)
        self.server.queries.append(query := dict(parse_qsl(url.query)))
        answer = self.server.service(query, f"http://{self.headers['Host']}{url.path}")
        status, headers, answer = answer if isinstance(answer, tuple) else (200, {}, answer)
        if not isinstance(answer, bytes):
            answer = (answer if isinstance(answer, str) else json.dumps(answer)).encode()
        if "ETag" in headers and headers["ETag"] == self.headers["If-None-Match"]:
            status, headers, answer = 304, {}, b""
        self.send_response(status)
        for name, value in {"Content-Length": len(answer), **headers}.items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(answer)

    def log_message(self, *_):
        pass


@contextmanager
def serving(service):
    """Its address, and the queries that it has been asked."""
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server:
        server.service, server.queries = service, []
        threading.Thread(target=server.serve_forever, args=(0.002,)).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}", server.queries
        finally:
            server.shutdown()


def as_csv(rows, names=tuple(ROWS[0]), **dialect):
    writer = csv.DictWriter(text := io.StringIO(), names, **dialect)
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def page(start, size, rows=ROWS):
    """The rows, of which no reply has more than CAP, and the start of the next page, if any."""
    start, size = int(start), min(int(size), CAP)
    return rows[start : start + size], start + size if start + size < len(rows) else None


def _soda(here, start, size, is_ordered=True):
    rows, _ = page(start, size, FEATURES if is_ordered or int(start) else FEATURES[::-1])
    if here.endswith(".geojson"):
        return {"type": "FeatureCollection", "features": rows}
    rows = [row["properties"] for row in rows]
    return as_csv(rows, quoting=csv.QUOTE_ALL) if here.endswith(".csv") else rows


def soda_2(query, here):
    """dev.socrata.com/docs/paging: nothing marks a cut, and only `$order` keeps pages apart."""
    is_ordered = query.get("$order", "").endswith(":id")  # the other columns have ties
    return _soda(here, query.get("$offset", 0), query.get("$limit", 1000), is_ordered)


def soda_3(query, here):
    """dev.socrata.com/docs/queries/page: page 5 of 10 rows each is rows 41 to 50."""
    size = int(query.get("pageSize", 1000))
    rows = _soda(here, (int(query.get("pageNumber", 1)) - 1) * size, size)
    stamp = "2021-06-01T10:00:00.000Z"
    own = {":id": "row-a", ":version": "rv-a", ":created_at": stamp, ":updated_at": stamp}
    return [own | row for row in rows] if isinstance(rows, list) else rows


def arcgis(query, _):
    rows, more = page(query.get("resultOffset", 0), 1000, FEATURES)
    mark = {"exceededTransferLimit": True} if more else {}
    if query.get("f") == "geojson":
        return {"type": "FeatureCollection", "properties": mark, "features": rows}
    features = [{"attributes": row["properties"]} for row in rows]
    return {"fields": [{"name": "date"}], "features": features} | mark


def ckan(query, _):
    """Even the last page has a link."""
    result = {"records": page(query.get("offset", 0), 100)[0], "_links": {"next": "/?offset=100"}}
    total = {} if query.get("include_total") == "false" else {"total": len(ROWS)}
    return {"success": True, "result": result | total}


def ckan_sql(query, _):
    cut = {} if "WHERE" in query.get("sql", "") else {"records_truncated": True}
    result = {"records": ROWS[:CAP] if cut else ROWS, "fields": [{"id": "date", "type": "text"}]}
    return {"success": True, "result": result | cut}


def ukhsa(query, here, rows=ROWS):
    number = int(query.get("page", 1))
    results, more = page((number - 1) * CAP, CAP, rows)
    link = f"{here}?page={number + 1}" if more else None
    return {"count": len(rows), "next": link, "previous": None, "results": results}


def delphi(query, _):
    """Its server's `_printer.py`: every format is capped, but only the default one says so."""
    is_cut = query.get("geo_value") == "*"
    rows = ROWS[:CAP] if is_cut else ROWS
    said = {"result": 2, "message": "too many results, data truncated"}
    classic = {"epidata": rows} | (said if is_cut else {"result": 1, "message": "success"})
    forms = {"csv": as_csv(rows), "json": rows, "jsonl": "\n".join(map(json.dumps, rows))}
    return forms.get(query.get("format"), classic)


def ogc(query, here):
    """OGC API Features, part 1. `numberMatched` is optional, and a feature may have links too."""
    rows, more = page(query.get("offset", 0), query.get("limit", CAP), FEATURES)
    if query.get("f") == "csv":
        return as_csv(ROWS[: len(rows)])
    own = [{"rel": rel, "href": here} for rel in ("self", "collection")]
    links = [
        {"rel": "next", "type": "text/html", "href": f"{here}?f=html"},
        {"rel": "next", "type": "application/geo+json", "href": f"{here}?offset={more}"},
    ]
    return {
        "type": "FeatureCollection",
        "features": [row | {"links": own} for row in rows],
        "numberReturned": len(rows),
        "links": own + (links if more else []),
    } | ({} if "uncounted" in here else {"numberMatched": len(ROWS)})


def opendatasoft(query, here):
    """Explore 2.1 and 2.0, and the Search API 1. The `total_count` of groups is not relied on."""
    rows, _ = page(query.get("start" if "1.0" in here else "offset", 0), query.get("limit", 10))
    stamp = "2021-06-01T10:00:00Z"
    if "1.0" in here:
        own = {"datasetid": "cases", "recordid": "a1", "record_timestamp": stamp}
        return {"nhits": len(ROWS), "records": [own | {"fields": row} for row in rows]}
    if "2.0" in here:
        own = {"id": "a1", "timestamp": stamp, "size": 40}
        links = [{"rel": rel, "href": here} for rel in ("self", "dataset")]
        records = [{"links": links, "record": own | {"fields": row}} for row in rows]
        return {"total_count": len(ROWS), "links": links, "records": records}
    return {"total_count": len(rows if "group_by" in query else ROWS), "results": rows}


def linked(query, here):
    """RFC 8288: the next page is named in a header, by an address that may be relative."""
    rows, more = page(query.get("from", 0), CAP)
    links = [
        '<?from=0>; rel="first"',
        *[f'<?from={more}&a=1,2;3>; title="x"; rel=next'] * bool(more),
    ]
    body = {
        "csv": as_csv(rows, delimiter=";").encode("utf-8-sig").rstrip(),
        "json": rows,
        "wrapped": {"observations": rows},
    }[here.rpartition(".")[2]]
    return 200, {"Link": ", ".join(links), "ETag": f'"{more}"'}, body
