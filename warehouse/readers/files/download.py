"""Downloads one URL whole, or fails saying why."""

import contextlib
import hashlib
import json
import logging
import tempfile
import time
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from pathlib import Path
from typing import NamedTuple

import httpx
from socksio import SOCKSError

from epitide.common.messages import BAD_PROXY, redact, redact_url
from .. import limits
from ..errors import ReadError, first_line
from .unpacking import decompress, is_web_page

SILENCE_SECONDS = 30.0
DOWNLOAD_SECONDS = 900.0
PAUSES_SECONDS = (1.0, 2.0, 4.0)
LONGEST_RETRY_AFTER_SECONDS = 120.0

Get = Callable[[httpx.URL], bytes]

_PASSING_STATUSES = {408, 425, 429, 500, 502, 503, 504}
_CONDITIONS = {"etag": "If-None-Match", "last-modified": "If-Modified-Since"}


class _Copy(NamedTuple):
    body: bytes
    conditions: dict[str, str]
    """The request headers that ask whether this copy is still current."""


class _TryAgain(Exception):
    def __init__(self, reason: str, after_seconds: float = 0.0) -> None:
        super().__init__(reason)
        self.after_seconds = after_seconds


def _redact_record(record: logging.LogRecord) -> bool:
    record.msg, record.args = redact(record.getMessage()), None
    return True


logging.getLogger("httpx").addFilter(_redact_record)
# This debug line lists a response's headers, with signed redirects and cookies among them.
logging.getLogger("httpcore.http11").addFilter(
    lambda record: not record.getMessage().startswith("receive_response_headers.complete")
)


@contextlib.contextmanager
def session(address: str, cache_dir: Path | None) -> Iterator[tuple[httpx.URL, Get]]:
    """The parsed URL, and a way to get it and its further pages over one connection."""
    name = redact_url(address)
    try:
        client = httpx.Client(follow_redirects=True, timeout=SILENCE_SECONDS)
    except (ImportError, ValueError, httpx.InvalidURL):
        raise ReadError(f"{name}: {BAD_PROXY}") from None
    hosts: set[tuple[str, int | None]] = set()

    def keep_to_first_hosts(request: httpx.Request) -> None:
        if (request.url.host, request.url.port) not in hosts:
            raise ReadError(f"{name}: a later page is on another host, so the table is not whole.")

    def get(url: httpx.URL) -> bytes:
        digest = hashlib.sha256(str(url).encode(errors="replace")).hexdigest()
        cache = cache_dir / digest if cache_dir else None
        kept = _recall(cache) if cache else None
        copy = _get_with_retries(client, url, name, kept)
        client.event_hooks["request"] = [keep_to_first_hosts]
        if cache and copy is not kept and copy.conditions:
            _keep(cache, copy)
        return copy.body

    client.event_hooks["request"] = [
        lambda request: hosts.add((request.url.host, request.url.port))
    ]
    try:
        with client:
            yield httpx.URL(address), get
    except (httpx.InvalidURL, httpx.UnsupportedProtocol, UnicodeError):
        # Their own text can quote part of a password.
        raise ReadError(f"{name}: not a valid URL. Percent-encode special characters.") from None
    except (httpx.HTTPError, SOCKSError, OSError) as error:
        raise ReadError(f"{name}: download failed ({redact(first_line(error))}).") from None


def _get_with_retries(client: httpx.Client, url: httpx.URL, name: str, kept: _Copy | None) -> _Copy:
    pauses = list(PAUSES_SECONDS)
    while True:
        try:
            return _get(client, url, name, kept)
        except _TryAgain as failure:
            problem = f"{name}: {failure}"
            if failure.after_seconds > LONGEST_RETRY_AFTER_SECONDS:
                wait = f"{failure.after_seconds:,.0f} seconds"
                raise ReadError(f"{problem} and asks to wait {wait}. Try again later.") from None
            if not pauses:
                tries = len(PAUSES_SECONDS) + 1
                raise ReadError(f"{problem}, in {tries} tries. Try again later.") from None
            time.sleep(max(pauses.pop(0), failure.after_seconds))


def _get(client: httpx.Client, url: httpx.URL, name: str, kept: _Copy | None) -> _Copy:
    headers = {"Accept-Encoding": "gzip", **(kept.conditions if kept else {})}
    try:
        with client.stream("GET", url, headers=headers) as response:
            if response.status_code == 304 and kept:
                return kept
            _check_status(response, name)
            body = _body(response, name)
    except httpx.TimeoutException:
        raise _TryAgain(f"timed out after {SILENCE_SECONDS:g} seconds of silence") from None
    except (httpx.RemoteProtocolError, httpx.ReadError):
        raise _TryAgain("the download was truncated: the server broke off") from None
    except httpx.NetworkError as error:
        raise _TryAgain(f"cannot connect ({first_line(error)})") from None
    if is_web_page(body):
        raise ReadError(f"{name}: the server sent an HTML page, not data. Use the raw file's URL.")
    validators = {ask: response.headers.get(key, "") for key, ask in _CONDITIONS.items()}
    return _Copy(body, {ask: text for ask, text in validators.items() if text and text.isascii()})


def _check_status(response: httpx.Response, name: str) -> None:
    code = response.status_code
    answer = f"the server answered {code} {httpx.codes.get_reason_phrase(code)}".strip()
    if code in _PASSING_STATUSES:
        raise _TryAgain(answer, _retry_after(response.headers.get("retry-after", "")))
    if code not in (200, 203):
        raise ReadError(f"{name}: {answer}. Check the URL and any credentials in it.")


def _retry_after(header: str) -> float:
    if header.isdecimal():
        return float(header)
    try:
        moment = parsedate_to_datetime(header)
    except (ValueError, OverflowError):
        return 0.0
    return (moment.replace(tzinfo=moment.tzinfo or UTC) - datetime.now(UTC)).total_seconds()


def _body(response: httpx.Response, name: str) -> bytes:
    declared = response.headers.get("content-length", "")
    if declared.isdecimal():
        limits.refuse_above(limits.FILE_BYTES, int(declared), "bytes", name)
    deadline = time.monotonic() + DOWNLOAD_SECONDS
    body = bytearray()
    # Raw, because httpx unpacks a gzip stream that stops halfway without complaint.
    for chunk in response.iter_raw():
        body += chunk
        limits.refuse_above(limits.FILE_BYTES, len(body), "bytes", name)
        if time.monotonic() > deadline:
            raise ReadError(f"{name}: timed out, unfinished after {DOWNLOAD_SECONDS:g} seconds.")
    packed = "gzip" in response.headers.get("content-encoding", "").lower()
    return decompress(bytes(body), name) if packed else bytes(body)


def _recall(cache: Path) -> _Copy | None:
    try:
        head, _, body = cache.read_bytes().partition(b"\n")
        digest, conditions = json.loads(head)
    except (OSError, ValueError, TypeError):
        return None
    return _Copy(body, conditions) if digest == hashlib.sha256(body).hexdigest() else None


def _keep(cache: Path, copy: _Copy) -> None:
    head = json.dumps([hashlib.sha256(copy.body).hexdigest(), copy.conditions])
    # A cache that cannot be written costs only a download next time.
    with contextlib.suppress(OSError):
        cache.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=cache.parent) as folder:
            draft = Path(folder, cache.name)
            draft.write_bytes(head.encode() + b"\n" + copy.body)
            draft.replace(cache)
