"""Follows a web service's pages to the end, and joins them into one file.

A page links to the next, says that it lacks rows, or states a total. Where it can do none of these,
`queries.py` knows. Pages are fetched until nothing says that more follow.
"""

import json
import re
import time
from collections.abc import Iterator
from pathlib import Path

import httpx

from epitide.common.messages import redact_url
from .. import limits
from ..errors import ReadError
from . import download
from .download import SECRET_KEY, Download, Get
from .queries import Query, advanced, number, query_for
from .replies import Reply, open_reply, parsed

TOO_MUCH = "Ask for larger pages, or for fewer rows."
REPEATS = "the server repeats a page, so the table cannot be had whole."
ROUND_CAP = 100
"""Servers cap their pages at multiples of this. A judgement."""

_CSV_ROW = re.compile(rb'(?:[^"\r\n]++|"[^"]*+"|")++')


def whole_table(address: str, cache_dir: Path | None) -> bytes:
    """What the URL holds. Pages become one file of CSV, JSON or GeoJSON."""
    name = redact_url(address)
    with download.session(address, cache_dir) as (url, unlimited):
        query, get = query_for(url), _within_limits(unlimited, name)
        first = get(query.url, True)
        # Only a JSON object can say that it is not whole, so nothing else is parsed twice.
        wrapper = parsed(first.body) if re.match(rb"[^\w\[]*\{", first.body) else None
        if not (query.key or query.caps or first.link) and open_reply(wrapper, name).is_whole:
            return first.body
        return _joined(_pages(query, first, get, name), query, name)


def _within_limits(get: Get, name: str) -> Get:
    """All pages together may be no larger and no slower than one file."""
    pages, size, deadline = 0, 0, time.monotonic() + download.DOWNLOAD_SECONDS

    def limited(url: httpx.URL, is_kept: bool) -> Download:
        nonlocal pages, size
        pages += 1
        limits.refuse_above(limits.PAGES, pages, "pages", name, TOO_MUCH)
        if time.monotonic() > deadline:
            raise ReadError(f"{name}: timed out, with pages still to come. {TOO_MUCH}")
        page = get(url, is_kept)
        size += len(page.body)
        limits.refuse_above(limits.FILE_BYTES, size, "bytes", name, TOO_MUCH)
        return page

    return limited


def _pages(query: Query, first: Download, get: Get, name: str) -> Iterator[Reply]:
    url, page, seen = query.url, first, {query.url}
    reply = opening = _opened(first, name)
    total, count = reply.total, number(url, query.key or reply.offset_key or "offset", 0)
    if (reply.link or reply.is_cut or query.key) and (total or 0) <= len(reply.rows or ()):
        total = None  # it counts this page alone
    while True:
        if reply.rows is None or (reply.place, reply.header) != (opening.place, opening.header):
            if query.key and not page.body.strip():
                return
            raise ReadError(f"{name}: the reply at row {count + 1:,} is no page of the table.")
        yield reply
        count += (size := len(reply.rows))
        is_short = reply.is_cut or (total is not None and count < total)
        key = query.key or (reply.offset_key if is_short else None)
        if reply.link and count != total:
            url = _linked(page.url, reply.link, (query.url, first.url), name)
        elif key and size:
            url = advanced(url, key, size)
        else:
            _refuse_early_end(reply, count, total, query, name)
            return
        if url in seen:
            raise ReadError(f"{name}: {REPEATS}")
        seen.add(url)
        # A linked page is not kept, since its address may change every night.
        reply = _opened(page := get(url, not reply.link), name)


def _refuse_early_end(last: Reply, count: int, total: int | None, query: Query, name: str) -> None:
    if total not in (None, count) or (last.is_cut and last.offset_key):
        promised = "before the table did" if total in (None, count) else f"of {total:,}"
        raise ReadError(
            f"{name}: the pages ended at row {count:,} {promised}. Try again, or use a URL that "
            "exports the whole table."
        )
    if last.is_cut or len(last.rows or ()) in query.caps:
        raise ReadError(f"{name}: {query.refusal}")


def _opened(page: Download, name: str) -> Reply:
    if (document := parsed(page.body)) is not None:
        reply = open_reply(document, name)
    elif b"\x00" in page.body or re.match(rb"\W*?[\[{<]|\s*$", page.body):
        reply = Reply()
    else:  # left as bytes, so that any encoding and delimiter survive
        header, *rows = _CSV_ROW.findall(page.body)
        reply = Reply(rows, header=header)
    return reply._replace(link=reply.link or page.link)


def _linked(here: httpx.URL, link: str, homes: tuple[httpx.URL, ...], name: str) -> httpx.URL:
    """The link's path and query, with the scheme and credentials that its host was first given."""
    target = here.join(link)
    home = next((url for url in homes if (url.host, url.port) == (target.host, target.port)), None)
    if home is None:
        raise ReadError(f"{name}: the next page is on another host, so the table is not whole.")
    following = home.copy_with(raw_path=target.raw_path)
    for key, value in home.params.multi_items():
        if key not in target.params and SECRET_KEY.search(key):
            following = following.copy_add_param(key, value)
    return following


def _joined(pages: Iterator[Reply], query: Query, name: str) -> bytes:
    """Each page becomes text at once, which takes far less memory than its rows."""
    texts: dict[bytes, None] = {}
    header, are_features = b"", False
    for page in pages:
        header, rows = page.header, page.rows
        if not rows:
            continue
        text = b"\n".join(rows) if header else json.dumps(rows).encode()[1:-1]
        if text in texts:
            may_be_capped = len(rows) % ROUND_CAP == 0 or len(rows) in query.caps
            if query.key and len(texts) == 1 and not may_be_capped:
                break  # a plain file at such a URL ignores the paging, and is whole
            raise ReadError(f"{name}: {REPEATS}")
        texts[text] = None
        are_features = page.place == "features" and "type" in rows[0]
    if header:
        return b"\n".join([header, *texts, b""])
    form = b'{"type": "FeatureCollection", "features": [%b]}' if are_features else b"[%b]"
    return form % b",".join(texts)
