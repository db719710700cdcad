"""Downloads one URL whole, or fails saying why."""

import base64
import contextlib
import hashlib
import json
import logging
import re
import tempfile
import time
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from itertools import islice
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote, quote_plus, unquote

import httpx
from socksio import SOCKSError

from epitide.common.messages import BAD_PROXY, redact, redact_url
from .. import limits
from ..errors import ReadError, first_line
from .replies import ServiceError, complaint
from .unpacking import decompress, is_web_page

SILENCE_SECONDS = 30.0
DOWNLOAD_SECONDS = 900.0
PAUSES_SECONDS = (1.0, 2.0, 4.0)
LONGEST_RETRY_AFTER_SECONDS = 120.0
TRIES_WHILE_WORKING = 18
"""With the last pause between them, about a minute for a server that answers 202."""
ERROR_BYTES = 20_000
SECRET_KEY = re.compile("token|key|auth|secret|passw", re.IGNORECASE)

_PASSING_STATUSES = {202, 408, 425, 429, 500, 502, 503, 504}
_CONDITIONS = {"etag": "If-None-Match", "last-modified": "If-Modified-Since"}
_LINK = re.compile(r'<([^<>]*)>[^<]*?;\s*rel\s*=\s*(?:"(?:[^"]* )?next[ "]|next\b)', re.IGNORECASE)


class Download(NamedTuple):
    body: bytes
    url: httpx.URL
    """Where any redirects led."""
    link: str | None
    """The next page, if a `Link` header names one."""


Get = Callable[[httpx.URL, bool], Download]
"""Takes a URL, and whether the cache may be used for it."""


class _Copy(NamedTuple):
    body: bytes
    conditions: dict[str, str]
    """The request headers that ask whether this copy is still current."""


class _TryAgain(Exception):
    def __init__(
        self, reason: str, after_seconds: float = 0.0, code: int = 0, said: str = ""
    ) -> None:
        super().__init__(reason)
        self.after_seconds, self.code, self.said = after_seconds, code, said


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
    asked: list[httpx.URL] = []
    hosts: set[tuple[str, int | None]] = set()

    def keep_to_first_hosts(request: httpx.Request) -> None:
        if hosts and (request.url.host, request.url.port) not in hosts:
            raise ReadError(f"{name}: a later page is on another host, so the table is not whole.")
        asked.append(request.url)

    def get(url: httpx.URL, is_kept: bool) -> Download:
        digest = hashlib.sha256(str(url).encode(errors="replace")).hexdigest()
        cache = cache_dir / digest if cache_dir and is_kept else None
        kept = _recall(cache) if cache else None
        copy, response = _get_with_retries(client, url, name, kept)
        hosts.update((each.host, each.port) for each in asked)
        link = _LINK.search(response.headers.get("link", ""))
        # A 304 need not repeat the link, and would then pass for the whole table.
        if cache and copy is not kept and copy.conditions and not link:
            _keep(cache, copy)
        return Download(copy.body, response.url, link[1] if link else None)

    client.event_hooks["request"] = [keep_to_first_hosts]
    try:
        with client:
            yield httpx.URL(address), get
    except ServiceError as error:
        raise ServiceError(error.problem, _without_secrets(error.said, asked)) from None
    except (httpx.InvalidURL, httpx.UnsupportedProtocol, UnicodeError):
        # Their own text can quote part of a password.
        raise ReadError(f"{name}: not a valid URL. Percent-encode special characters.") from None
    except (httpx.HTTPError, SOCKSError, OSError) as error:
        raise ReadError(f"{name}: download failed ({redact(first_line(error))}).") from None


def _without_secrets(text: str, urls: list[httpx.URL]) -> str:
    """Any query value may be one, unless it is short and its key is plain."""
    secrets: set[str] = set()
    for url in urls:
        login = f"{url.username}:{url.password}".encode()
        secrets |= {url.username, url.password, base64.b64encode(login).decode()}
        pairs = [pair.split("=", 1) for pair in url.query.decode().split("&")]
        pairs += map(list, url.params.multi_items())
        secrets |= {pair[-1] for pair in pairs if len(pair[-1]) > 4 or SECRET_KEY.search(pair[0])}
    forms = {
        form(secret) for secret in secrets if secret for form in (str, quote, quote_plus, unquote)
    }
    pattern = "|".join(map(re.escape, sorted(forms, key=len, reverse=True)))
    return re.sub(pattern, "***", text, flags=re.IGNORECASE) if forms else text


def _get_with_retries(
    client: httpx.Client, url: httpx.URL, name: str, kept: _Copy | None
) -> tuple[_Copy, httpx.Response]:
    tries, waited = 0, 0.0
    while True:
        try:
            return _get(client, url, name, kept)
        except _TryAgain as failure:
            tries, waited = tries + 1, waited + failure.after_seconds
            most = TRIES_WHILE_WORKING if failure.code == 202 else len(PAUSES_SECONDS) + 1
            if failure.after_seconds > LONGEST_RETRY_AFTER_SECONDS:
                why = f" and asks to wait {failure.after_seconds:,.0f} seconds"
            elif tries >= most or waited > DOWNLOAD_SECONDS:
                why = f", in {tries} tries"
            else:
                time.sleep(max(PAUSES_SECONDS[:tries][-1], failure.after_seconds))
                continue
            raise ServiceError(f"{name}: {failure}{why}. Try again later.", failure.said) from None


def _get(
    client: httpx.Client, url: httpx.URL, name: str, kept: _Copy | None
) -> tuple[_Copy, httpx.Response]:
    headers = {"Accept-Encoding": "gzip", **(kept.conditions if kept else {})}
    try:
        with client.stream("GET", url, headers=headers) as response:
            if response.status_code == 304 and kept:
                return kept, response
            is_good = response.status_code in (200, 203)
            body = _body(response, name) if is_good else _start_of_body(response, name)
    except httpx.TimeoutException:
        raise _TryAgain(f"timed out after {SILENCE_SECONDS:g} seconds of silence") from None
    except (httpx.RemoteProtocolError, httpx.ReadError):
        raise _TryAgain("the download was truncated: the server broke off") from None
    except httpx.NetworkError as error:
        raise _TryAgain(f"cannot connect ({first_line(error)})") from None
    _check_status(response, body, name)
    if is_web_page(body):
        raise ReadError(f"{name}: the server sent an HTML page, not data. Use the raw file's URL.")
    validators = {ask: response.headers.get(key, "") for key, ask in _CONDITIONS.items()}
    conditions = {ask: text for ask, text in validators.items() if text and text.isascii()}
    return _Copy(body, conditions), response


def _check_status(response: httpx.Response, body: bytes, name: str) -> None:
    code, (inner, said) = response.status_code, complaint(body[:ERROR_BYTES])
    if code == 200 and isinstance(inner, int) and inner in _PASSING_STATUSES:  # as ArcGIS does
        code = inner
    answer = f"the server answered {code} {httpx.codes.get_reason_phrase(code)}".strip()
    if code in _PASSING_STATUSES:
        stated = re.search(r"retry after (\d{1,9}) sec", said, re.IGNORECASE)
        wait = _retry_after(response.headers.get("retry-after", stated[1] if stated else ""))
        raise _TryAgain(answer, wait, code, said)
    if code not in (200, 203):
        problem = f"{name}: {answer}. Check the URL and any credentials in it."
        raise ServiceError(problem, said if code >= 400 else "")


def _start_of_body(response: httpx.Response, name: str) -> bytes:
    """Enough for an error's reason, which is not worth a second failure."""
    try:
        return decompress(b"".join(islice(response.iter_raw(), 20)), name)
    except (httpx.HTTPError, ReadError):
        return b""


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
        _, digest, conditions = json.loads(head)
    except (OSError, ValueError, TypeError):
        return None
    return _Copy(body, conditions) if digest == hashlib.sha256(body).hexdigest() else None


def _keep(cache: Path, copy: _Copy) -> None:
    # Copies without the number may be first pages whose link was lost, and are not recalled.
    head = json.dumps([2, hashlib.sha256(copy.body).hexdigest(), copy.conditions])
    # A cache that cannot be written costs only a download next time.
    with contextlib.suppress(OSError):
        cache.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=cache.parent) as folder:
            draft = Path(folder, cache.name)
            draft.write_bytes(head.encode() + b"\n" + copy.body)
            draft.replace(cache)
