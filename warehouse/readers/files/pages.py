"""Follows a web service's pages to the end, and joins them into one file."""

import csv
import io
import json
import re
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import httpx

from epitide.common.messages import redact_url
from .. import limits
from ..errors import ReadError, first_line
from . import download
from .download import Get
from .replies import Reply, ServiceError, open_reply

SOCRATA_PATH = re.compile(r"/resource/\w{4}-\w{4}(\.(csv|json|geojson))?$", re.IGNORECASE)
SOCRATA_KEYS = {"$limit", "$offset", "$where", "$order", "$query", "$group", "$$app_token"}
SOCRATA_USUAL_ROWS, SOCRATA_MOST_ROWS = 1000, 50_000
TOO_MUCH = "Ask for larger pages, or for fewer rows."


def whole_table(address: str, cache_dir: Path | None) -> bytes:
    """What the URL holds. Pages become one JSON list of their rows."""
    name = redact_url(address)
    with download.session(address, cache_dir) as (url, get):
        try:
            return _followed(url, _within_limits(get, name), name)
        except ServiceError as error:
            raise ServiceError(name, _without_secrets(error.said, url)) from None


def _within_limits(get: Get, name: str) -> Get:
    """All pages together may be no larger and no slower than one file."""
    pages, size, deadline = 0, 0, time.monotonic() + download.DOWNLOAD_SECONDS

    def limited(url: httpx.URL) -> bytes:
        nonlocal pages, size
        pages += 1
        limits.refuse_above(limits.PAGES, pages, "pages", name, TOO_MUCH)
        if time.monotonic() > deadline:
            raise ReadError(f"{name}: timed out, with pages still to come. {TOO_MUCH}")
        body = get(url)
        size += len(body)
        limits.refuse_above(limits.FILE_BYTES, size, "bytes", name, TOO_MUCH)
        return body

    return limited


def _followed(url: httpx.URL, get: Get, name: str) -> bytes:
    if SOCRATA_PATH.search(url.path) or SOCRATA_KEYS & set(url.params):
        return _socrata(url, get, name)
    body = get(url)
    first = open_reply(_json(body), name)
    if first is None or first.is_whole:
        return body
    return _as_list(_pages(url, first, get, name), name)


def _pages(url: httpx.URL, reply: Reply, get: Get, name: str) -> Iterator[list[Any]]:
    offset_key, total = reply.offset_key, reply.total
    rows = _number(url, offset_key, 0) if offset_key else 0
    while True:
        yield reply.rows
        rows += len(reply.rows)
        if reply.link:
            following = _linked(url, reply.link, name)
        elif reply.offset_key and reply.rows and rows != total:
            following = url.copy_set_param(reply.offset_key, rows)
        elif reply.offset_key == "resultOffset" or (total is not None and rows != total):
            promised = "" if total is None else f" of {total:,}"
            raise ReadError(f"{name}: the pages ended at row {rows:,}{promised}. Try again.")
        else:
            return
        if not (found := open_reply(_json(get(following)), name)):
            raise ReadError(f"{name}: the page after row {rows:,} is no table. Try again later.")
        reply = found


def _linked(url: httpx.URL, link: str, name: str) -> httpx.URL:
    """The link's path and query, with the scheme and credentials of the user's own URL."""
    target = url.join(link)
    if (target.host, target.port) != (url.host, url.port):
        raise ReadError(f"{name}: the next page is on another host, so the table is not whole.")
    following = url.copy_with(raw_path=target.raw_path)
    for key, value in url.params.multi_items():
        if key not in target.params and re.search("token|key|auth|secret", key, re.IGNORECASE):
            following = following.copy_add_param(key, value)
    return following


def _socrata(url: httpx.URL, get: Get, name: str) -> bytes:
    """Nothing marks its last page but being short, and only an order keeps the pages apart."""
    limit = _number(url, "$limit", SOCRATA_MOST_ROWS)
    if "$query" in url.params:  # which allows no other key
        stated = re.search(r"\blimit\s+(\d{1,9})", url.params["$query"], re.IGNORECASE)
        body = get(url)
        if len(_socrata_rows(body, name)[1]) == (int(stated[1]) if stated else SOCRATA_USUAL_ROWS):
            raise ReadError(
                f"{name}: the reply stops at its limit of rows. Raise the query's LIMIT."
            )
        return body
    order = url.params.get("$order") or url.params.get("$group") or ":id"
    url = url.copy_set_param("$order", order).copy_set_param("$limit", limit)
    header: list[str] | None = None

    def pages() -> Iterator[list[Any]]:
        nonlocal header
        offset = _number(url, "$offset", 0)
        while True:
            names, rows = _socrata_rows(get(url.copy_set_param("$offset", offset)), name)
            if rows and header is not None and names != header:
                raise ReadError(
                    f"{name}: the columns change after row {offset:,}. Try again later."
                )
            yield [names] if names and header is None else []
            yield rows
            header, offset = names, offset + len(rows)
            if len(rows) < max(min(limit, SOCRATA_USUAL_ROWS), 1):
                return

    return _as_list(pages(), name)


def _socrata_rows(body: bytes, name: str) -> tuple[list[str], list[Any]]:
    """The header, which JSON lacks, and the rows."""
    document = _json(body)
    if reply := open_reply(document, name):
        return [], reply.rows
    if isinstance(document, list):
        return [], document
    try:
        if document is not None or body.lstrip()[:1] in (b"[", b"{"):
            raise csv.Error("JSON without rows")
        rows = list(filter(None, csv.reader(io.StringIO(body.decode("utf-8-sig"), newline=""))))
    except (csv.Error, UnicodeError) as error:
        raise ReadError(f"{name}: a page is no table ({first_line(error)}).") from None
    return (rows[0], rows[1:]) if rows else ([], [])


def _as_list(pages: Iterator[list[Any]], name: str) -> bytes:
    """As text at once, which takes far less memory than the rows themselves."""
    texts: dict[bytes, None] = {}
    for rows in filter(None, pages):
        if (text := json.dumps(rows).encode()[1:-1]) in texts:
            raise ReadError(f"{name}: the server repeats a page, so the table cannot be had whole.")
        texts[text] = None
    return b"[" + b",".join(texts) + b"]"


def _json(body: bytes) -> Any:
    """None for anything else, which the formats will read or refuse."""
    try:
        return json.loads(body) if re.match(rb"(\xef\xbb\xbf)?\s*[\[{]", body) else None
    except (ValueError, RecursionError):
        return None


def _number(url: httpx.URL, key: str, default: int) -> int:
    text = url.params.get(key, "")
    return int(text) if re.fullmatch("[0-9]{1,12}", text) else default


def _without_secrets(text: str, url: httpx.URL) -> str:
    values = [url.username, url.password, *(value for _, value in url.params.multi_items())]
    values += [pair.partition("=")[2] for pair in url.query.decode().split("&")]
    for value in sorted({*values, *map(unquote, values)}, key=len, reverse=True):
        text = text.replace(value, "***") if len(value) > 4 else text
    return text
