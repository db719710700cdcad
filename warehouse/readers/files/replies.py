"""Opens the JSON that web services wrap around a table: its rows, errors and further pages.

Services nest their fields in many ways, so a sign of further pages is known by its name alone.
"""

import json
import re
from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple

from epitide.common.messages import redact
from ..errors import ReadError

ROWS = ("features", "epidata", "result.records", "results", "value", "data", "records", "items")
NEXT = r"(odata)?next(page)?(url|link|token|cursor)?"
CUT_SHORT = r"exceededtransferlimit|(records|is)?truncated|has(more|next)(page)?"
TOTAL_ROWS = r"numbermatched|totalfeatures|nhits|odatacount|total(records|results|rows|items)"
TOTAL = r"total|count|totalcount"
"""Only a word of paging beside it tells a number of rows from a number of cases."""
PAGING = rf"{NEXT}|offset|limit|(current|per)?page(size)?"
OFFSETS = {
    ("result.records", "result.total"): "offset",  # CKAN
    ("results", "total_count"): "offset",  # Opendatasoft 2.1, 2.0 and 1
    ("records", "total_count"): "offset",
    ("records", "nhits"): "start",
}
"""The query key that skips rows, by where a service keeps its rows and their number."""
WRAPPER_DEPTH, WRAPPER_FIELDS = 3, 50
DELPHI_TRUNCATED, DELPHI_NO_RESULTS = 2, -2
NO_FURTHER_PAGES = (
    "the server truncated the table, and gives no further pages. "
    "Ask for fewer places or dates, in several URLs."
)


class Reply(NamedTuple):
    rows: list[Any] | None = None
    place: str = ""
    """Where the rows were found, which is the same on every page."""
    total: int | None = None
    """How many rows all pages have together."""
    link: str | None = None
    """The address of the next page."""
    is_cut: bool = False
    offset_key: str | None = None
    is_wrapped: bool = False
    """Whether the fields around the rows are a service's, and no data."""
    header: bytes = b""
    """For a page of CSV, whose rows are its other lines."""

    @property
    def is_whole(self) -> bool:
        return not (self.link or self.is_cut or len(self.rows or ()) < (self.total or 0))


class ServiceError(ReadError):
    """A failure in the server's words. What it `said` may quote the request, secrets and all."""

    def __init__(self, problem: str, said: str) -> None:
        super().__init__(problem + (f" The server says: {redact(said)[:300]}" if said else ""))
        self.problem, self.said = problem, said


def open_reply(document: Any, name: str) -> Reply:
    """ReadError for one that reports a failure."""
    if not isinstance(document, dict):
        return Reply(document if isinstance(document, list) else None)
    fields = dict(islice(_fields(document), 1000))  # more are data, such as a key for each date
    place = _place_of_rows(fields)
    rows = fields.get(place) if place else None
    _refuse_failure(document, rows, name)
    total, offset_key = _total(fields, place)
    link, is_cut = _link(fields), any(mark is True for mark in _named(fields, CUT_SHORT).values())
    if fields.get("result._links"):  # CKAN's link never ends, and its total may be a guess
        total = None if fields.get("result.total_was_estimated") else total
        is_cut |= total is None and bool(rows)
        return Reply(rows, place, total, None, is_cut, "offset", is_wrapped=True)
    if is_cut and _named(fields, "exceededtransferlimit"):  # ArcGIS
        offset_key = "resultOffset"
    has_cursor = any(isinstance(at, str | int) and at for at in _named(fields, NEXT).values())
    pages = _number(fields, "totalpages|lastpage|pagecount") or 0
    is_cut |= not link and (has_cursor or pages > (_number(fields, "(current)?page") or 1))
    is_wrapped = place in ROWS[:3] or total is not None or "next" in document
    return Reply(rows, place, total, link, is_cut, offset_key, is_wrapped)


def open_whole_reply(document: Any, name: str) -> Reply:
    """For a file, whose further pages cannot be fetched."""
    reply = open_reply(document, name)
    if reply.is_cut and not (reply.link or reply.offset_key):
        raise ReadError(f"{name}: {NO_FURTHER_PAGES}")
    if not reply.is_whole:
        raise ReadError(
            f"{name}: this is one page of a longer table. Give its URL, and all pages are read."
        )
    return reply


def _fields(node: dict[str, Any], prefix: str = "", depth: int = 1) -> Iterator[tuple[str, Any]]:
    """The wrapper's fields, by their dotted paths. A large object is data, and is not entered."""
    for key, value in node.items():
        yield prefix + key, value
        if isinstance(value, dict) and depth < WRAPPER_DEPTH and len(value) <= WRAPPER_FIELDS:
            yield from _fields(value, f"{prefix}{key}.", depth + 1)


def _named(fields: dict[str, Any], names: str) -> dict[str, Any]:
    return {path: value for path, value in fields.items() if re.fullmatch(names, _name(path))}


def _number(fields: dict[str, Any], names: str) -> int | None:
    return next((value for value in _named(fields, names).values() if type(value) is int), None)


def _place_of_rows(fields: dict[str, Any]) -> str:
    lists = [
        path
        for path, value in fields.items()
        if isinstance(value, list) and all(isinstance(row, dict) for row in value)
    ]
    others = [path for path in lists if _name(path) != "links"]
    others = [path for path in others if fields[path]] or others
    return next((path for path in ROWS if path in lists), others[0] if len(others) == 1 else "")


def _link(fields: dict[str, Any]) -> str | None:
    found = list(_named(fields, NEXT).values())
    for links in _named(fields, "links").values():
        if isinstance(links, list):  # OGC may link to the same page in several formats
            nexts = [link for link in links if _at(link, "rel") == "next"]
            found += sorted(nexts, key=lambda link: "json" not in str(link.get("type")))
    found = [_at(link, "href") or link for link in found]
    return next((link for link in found if isinstance(link, str) and re.search("[/?]", link)), None)


def _total(fields: dict[str, Any], place: str) -> tuple[int | None, str | None]:
    for (rows, path), key in OFFSETS.items():
        if rows == place and type(fields.get(path)) is int:
            return fields[path], key
    parents = {path.rpartition(".")[0] for path in _named(fields, PAGING)}
    beside = {path: value for path, value in fields.items() if path.rpartition(".")[0] in parents}
    total = _number(fields, TOTAL_ROWS) or _number(beside, TOTAL)
    listed = sum(len(value) for value in fields.values() if isinstance(value, list))
    # The rows may be lists of cells, or be in a list for each region.
    return (total if place or listed < (total or 0) else None), None


def _refuse_failure(document: dict[str, Any], rows: list[Any] | None, name: str) -> None:
    result = document.get("result") if "epidata" in document or "message" in document else None
    if result == DELPHI_TRUNCATED:
        raise ReadError(f"{name}: {NO_FURTHER_PAGES}")
    if result == DELPHI_NO_RESULTS:
        raise ReadError(f"{name}: the server has no results for this query. Check its filters.")
    error = document.get("error")
    has_error = error and isinstance(error, dict | str | bool) and not rows
    if has_error or document.get("success") is False or (isinstance(result, int) and result < 0):
        raise ServiceError(f"{name}: the reply is an error message.", _reason(document))


def complaint(body: bytes) -> tuple[Any, str]:
    """The code of the error that a body reports, and its reason. Markup gives none."""
    if (document := parsed(body)) is not None:
        return _at(_at(document, "error"), "code"), _reason(document)
    text = body.decode(errors="replace")
    return None, "" if re.match(r"\W*<|[\[{]", text) or "\ufffd" in text else _one_line(text)


def _reason(document: Any) -> str:
    def texts(node: Any, depth: int = 3) -> list[str]:
        if depth and isinstance(node, dict | list):
            parts = node.values() if isinstance(node, dict) else node
            return [text for part in parts for text in texts(part, depth - 1)]
        return [node] if isinstance(node, str) else []

    keys = ("message", "description", "detail", "error", "errors")
    return _one_line(" ".join(dict.fromkeys(t for k in keys for t in texts(_at(document, k)))))


def _one_line(text: str) -> str:
    return "".join(filter(str.isprintable, " ".join(text.split())))


def parsed(body: bytes) -> Any:
    """None for anything but JSON."""
    try:
        return json.loads(body) if re.match(rb"(\xef\xbb\xbf)?\s*[\[{]", body) else None
    except (ValueError, RecursionError):
        return None


def _at(document: Any, key: str) -> Any:
    return document.get(key) if isinstance(document, dict) else None


def _name(path: str) -> str:
    """The last key of a path, without its case and punctuation."""
    return re.sub("[^a-z0-9]", "", path.replace("@odata.", "odata").rpartition(".")[2].lower())
