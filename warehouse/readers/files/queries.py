"""Knows by their URLs the services that cut a reply short without saying so."""

import re
from typing import NamedTuple

import httpx

from .replies import NO_FURTHER_PAGES

SODA_2_PATH = re.compile(r"/resource/\w{4}-\w{4}(\.\w+)?$", re.IGNORECASE)
SODA_2_KEYS = {"$limit", "$offset", "$where", "$order", "$query", "$group", "$$app_token"}
SODA_3_PATH = re.compile(r"/api/v3/views/[\w-]+/query(\.\w+)?$", re.IGNORECASE)
SODA_USUAL_ROWS, SODA_MOST_ROWS = 1000, 50_000
OGC_PATH = re.compile(r"/collections/[^/]+/items/?$")
DELPHI_KEYS = {"time_values", "epiweeks"}
DELPHI_MOST_ROWS = 10_000_000
OPENDATASOFT_MOST_ROWS = 10_000
PAGE_NUMBER = "pageNumber"


class Query(NamedTuple):
    url: httpx.URL
    """What to ask for first."""
    key: str | None = None
    """The query key to advance until a page is empty."""
    caps: tuple[int, ...] = ()
    """The numbers of rows at which a reply may have been cut."""
    refusal: str = NO_FURTHER_PAGES


def query_for(url: httpx.URL) -> Query:
    params = url.params
    if SODA_3_PATH.search(url.path):
        size, page = number(url, "pageSize", SODA_MOST_ROWS), number(url, PAGE_NUMBER, 1)
        url = url.copy_merge_params({PAGE_NUMBER: page, "pageSize": size})
        return Query(url, PAGE_NUMBER, (size,))
    if "$query" in params:  # which allows no other key
        stated = re.findall(r"\blimit\s+(\d{1,9})", params["$query"], re.IGNORECASE)
        caps = (int(stated[-1]) if stated else SODA_USUAL_ROWS, SODA_MOST_ROWS)
        remedy = "Raise the query's LIMIT, or use $where in place of $query."
        return Query(url, None, caps, f"the reply stops at its limit of rows. {remedy}")
    if SODA_2_PATH.search(url.path) or SODA_2_KEYS & set(params):
        size = number(url, "$limit", SODA_MOST_ROWS)
        url = url.copy_merge_params({"$order": _order(params), "$limit": size})
        return Query(url, "$offset", (size,))
    if url.path.rstrip("/").endswith("/records") and "group_by" in params:
        size = number(url, "limit", 100)  # Opendatasoft, whose total need not count every group
        key = "offset" if size < OPENDATASOFT_MOST_ROWS else None
        return Query(url.copy_set_param("limit", size), key, (size,))
    if url.path.rstrip("/").endswith("/covidcast/csv"):
        return Query(url, None, (DELPHI_MOST_ROWS,))
    # These tell of a cut in one format alone, so that one is asked for.
    is_delphi = "/epidata/" in f"{url.path}/" or DELPHI_KEYS & set(params)
    if is_delphi and params.get("format") in ("csv", "json", "jsonl"):
        return Query(url.copy_remove_param("format"))
    if OGC_PATH.search(url.path) and params.get("f") in ("csv", "text/csv"):
        return Query(url.copy_set_param("f", "json"))
    return Query(url)


def _order(params: httpx.QueryParams) -> str:
    """An order without ties, since tied rows may fall on two pages or on none."""
    given, unique = params.get("$order"), params.get("$group") or ":id"
    if given and (given == unique or "distinct" in params.get("$select", "").lower()):
        return str(given)
    return f"{given},{unique}" if given else unique


def advanced(url: httpx.URL, key: str, rows: int) -> httpx.URL:
    """The URL of the page after one of so many rows."""
    if key != PAGE_NUMBER:
        return url.copy_set_param(key, number(url, key, 0) + rows)
    page = number(url, key, 1)
    # A server that gave fewer rows than were asked for must not skip the rest.
    return url.copy_merge_params({key: page + 1} | ({"pageSize": rows} if page == 1 else {}))


def number(url: httpx.URL, key: str, default: int) -> int:
    text = url.params.get(key, "")
    return int(text) if re.fullmatch("[0-9]{1,12}", text) else default
