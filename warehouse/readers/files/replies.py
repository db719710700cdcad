"""Opens the JSON that web services wrap around a table: its rows, errors and further pages."""

from typing import Any, NamedTuple

from epitide.common.messages import redact
from ..errors import ReadError

ROWS = ("features", "result.records", "results", "epidata", "value", "data", "records", "items")
NEXT_LINK = ("next", "@odata.nextLink", "links.next", "next_page", "pagination.next")
TRUNCATED = ("exceededTransferLimit", "properties.exceededTransferLimit")
DELPHI_TRUNCATED, DELPHI_NO_RESULTS = 2, -2


class Reply(NamedTuple):
    rows: list[Any]
    total: int | None = None
    """How many rows all pages have together."""
    link: str | None = None
    """The address of the next page."""
    offset_key: str | None = None
    """If there is more, but no link: the query key that skips rows."""

    @property
    def is_whole(self) -> bool:
        return not (self.link or self.offset_key or len(self.rows) < (self.total or 0))


def open_reply(document: Any, name: str) -> Reply | None:
    """None for JSON that has no known wrapper. ReadError for one that reports a failure."""
    if not isinstance(document, dict):
        return None
    rows = next((found for path in ROWS if isinstance(found := _at(document, path), list)), None)
    _refuse_failure(document, rows, name)
    if rows is None or not all(isinstance(row, dict) for row in rows):
        return None
    if rows is _at(document, "result.records"):  # CKAN, whose link never ends
        result = document["result"]
        total = None if result.get("total_was_estimated") else _count(result.get("total"))
        is_whole = not rows or len(rows) == total or (total is None and "_links" not in result)
        return Reply(rows, total, offset_key=None if is_whole else "offset")
    if any(_at(document, path) is True for path in TRUNCATED):
        return Reply(rows, offset_key="resultOffset")
    if "features" in document or "epidata" in document:
        return Reply(rows)
    links = [link for path in NEXT_LINK if isinstance(link := _at(document, path), str) and link]
    if links or "next" in document:
        return Reply(rows, _count(document.get("count")), links[0] if links else None)
    return None


def _refuse_failure(document: dict[str, Any], rows: list[Any] | None, name: str) -> None:
    result = document.get("result") if "epidata" in document or "message" in document else None
    if result == DELPHI_TRUNCATED:
        raise ReadError(
            f"{name}: the server truncated the table, and gives no further pages. "
            "Ask for fewer places or dates, in several URLs."
        )
    if result == DELPHI_NO_RESULTS:
        raise ReadError(f"{name}: the server has no results for this query. Check its filters.")
    error = document.get("error")
    has_error = error and isinstance(error, dict | str | bool) and not rows
    if has_error or document.get("success") is False or (isinstance(result, int) and result < 0):
        said = _at(document, "error.message") or document.get("message") or error or "no reason"
        said = "".join(filter(str.isprintable, str(said)))
        raise ServiceError(name, said)


class ServiceError(ReadError):
    """A failure that came with status 200. What the server `said` may quote the request."""

    def __init__(self, name: str, said: str) -> None:
        super().__init__(f"{name}: the server answered with an error: {redact(said)[:200]}")
        self.said = said


def _at(document: Any, path: str) -> Any:
    if isinstance(document, dict) and path not in document and "." in path:
        outer, _, inner = path.partition(".")
        return _at(document.get(outer), inner)
    return document.get(path) if isinstance(document, dict) else None


def _count(value: Any) -> int | None:
    return value if type(value) is int else None
