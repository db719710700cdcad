"""Opens the JSON that web services wrap around a table: its rows, errors and further pages."""

import json
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from epitide.common.messages import redact
from ..errors import ReadError

ROWS = ("features", "epidata", "result.records", "results", "value", "data", "records", "items")
NEXT_LINK = (
    "next_url", "next", "@odata.nextLink", "links.next", "links.next.href", "_links.next.href",
    "next_page", "meta.next", "pagination.next",
)  # fmt: skip
CUT_SHORT = {
    "exceededTransferLimit": "resultOffset",  # ArcGIS
    "properties.exceededTransferLimit": "resultOffset",
    "result.records_truncated": None,  # CKAN's SQL
    "has_more": None,
}
"""The marks of a reply that lacks rows, each with the query key that skips rows, if any."""
TOTALS = {
    ("result.records", "result.total"): "offset",  # CKAN
    ("results", "total_count"): "offset",  # Opendatasoft 2.1, 2.0 and 1
    ("records", "total_count"): "offset",
    ("records", "nhits"): "start",
    ("features", "numberMatched"): None,  # OGC
    ("value", "@odata.count"): None,
}
"""The same for where a service keeps its rows and their number."""
PAGING_WORDS = {"next", "offset", "limit", "page", "per_page", "page_size", "pageSize"}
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
    place = _place_of_rows(document)
    rows = _at(document, place) if place else None
    _refuse_failure(document, rows, name)
    link = next(_links(document), None)
    total, offset_key = _total(document, place)
    marks = [key for path, key in CUT_SHORT.items() if _at(document, path) is True]
    if _at(document, "result._links"):  # CKAN's link never ends, and its total may be a guess
        total = None if _at(document, "result.total_was_estimated") else total
        marks += ["offset"] if total is None and rows else []
    is_wrapped = place in ROWS[:3] or total is not None or "next" in document
    offset_key = marks[0] if marks else offset_key
    return Reply(rows, place, total, link, bool(marks), offset_key, is_wrapped)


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


def _place_of_rows(document: dict[str, Any]) -> str:
    def holds_rows(path: str) -> bool:
        found = _at(document, path)
        return isinstance(found, list) and all(isinstance(row, dict) for row in found)

    if known := next(filter(holds_rows, ROWS), None):
        return known
    others = [key for key in document if key != "links" and holds_rows(key)]
    return others[0] if len(others) == 1 else ""


def _links(document: dict[str, Any]) -> Iterator[str]:
    found = [_at(document, path) for path in NEXT_LINK]
    if isinstance(document.get("links"), list):
        nexts = [link for link in document["links"] if _at(link, "rel") == "next"]
        # OGC may link to the same page in several formats.
        nexts.sort(key=lambda link: "json" not in str(link.get("type")))
        found += [link.get("href") for link in nexts]
    return (link for link in found if link and isinstance(link, str))


def _total(document: dict[str, Any], place: str) -> tuple[int | None, str | None]:
    stated = [(_at(document, path), key) for (rows, path), key in TOTALS.items() if rows == place]
    # Only a word of paging beside it tells a number of rows from a number of cases.
    for part in (document, document.get("meta"), document.get("pagination")):
        if isinstance(part, dict) and PAGING_WORDS & part.keys():
            stated += [(part.get(word), None) for word in ("total", "total_count", "count")]
    return next((pair for pair in stated if type(pair[0]) is int), (None, None))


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
        return _at(document, "error.code"), _reason(document)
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


def _at(document: Any, path: str) -> Any:
    if isinstance(document, dict) and path not in document and "." in path:
        outer, _, inner = path.partition(".")
        return _at(document.get(outer), inner)
    return document.get(path) if isinstance(document, dict) else None
