"""Finds the table in JSON or JSON Lines."""

import json
import re
from typing import Any

from .. import vocabulary
from ..errors import ReadError
from ..files.replies import open_whole_reply
from .grid import Grid, cells_of

Record = dict[str, Any]

_NOT_JSON = re.compile(r"^(?:```|//|#).*", re.MULTILINE)


def json_grid(text: str, name: str) -> Grid:
    text = _NOT_JSON.sub("", text.replace("\r\n", "\n").replace("\r", "\n"))
    try:
        rows = _rows(_unwrapped(_parse(text, name), name))
    except (RecursionError, ValueError):
        rows = []
    if not rows:
        raise ReadError(f"{name}: this JSON holds no list of records. Export the data as CSV.")
    return Grid(name, cells_of(rows, name))


def _parse(text: str, name: str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise _invalid(name, error.lineno, error) from None
    records = []
    for number, line in enumerate(text.split("\n"), start=1):
        try:
            records += [json.loads(line)] if line.strip() else []
        except json.JSONDecodeError as error:
            raise _invalid(name, number, error) from None
    return records


def _unwrapped(document: Any, name: str) -> Any:
    """A service's rows, without the counts and links around them."""
    reply = open_whole_reply(document, name)
    return reply.rows if reply.rows is not None and reply.is_wrapped else document


def _invalid(name: str, line: int, error: json.JSONDecodeError) -> ReadError:
    return ReadError(
        f"{name}: line {line} is not valid JSON ({error.msg}). Mend or export it again."
    )


def _rows(document: Any) -> list[list[Any]]:
    if _all_are(document, list):
        return list(document)
    if isinstance(document, dict):
        if isinstance(document.get("columns"), list) and _all_are(document.get("data"), list):
            return [document["columns"], *document["data"]]
        document = _by_column_or_key(document)
    records = _records(document)
    header = list(dict.fromkeys(key for record in records for key in record))
    return [header, *([record.get(key) for key in header] for record in records)] if header else []


def _by_column_or_key(document: Record) -> Any:
    """Records from the shapes that keep a column, a row or a region under each key."""
    values = list(document.values())
    if any(map(_holds_records, values)):
        by_region = len(values) > 1 and all(_are_dated(_records(value)) for value in values)
        return (
            [{"name": key, "": item} for key, item in document.items()] if by_region else document
        )
    if _all_are(values, list):
        return [dict(zip(document, row, strict=True)) for row in zip(*values, strict=True)]
    if all(key[:1].isdigit() for key in document):
        rows = (row if isinstance(row, dict) else {"value": row} for row in values)
        return [{"index": key, **row} for key, row in zip(document, rows, strict=True)]
    if _all_are(values, dict):
        index = dict.fromkeys(key for column in values for key in column)
        return [
            {"index": key} | {name: document[name].get(key) for name in document} for key in index
        ]
    return document


def _are_dated(records: list[Record]) -> bool:
    names = map(vocabulary.key, records[0] if records else ())
    return any("date" in name or name in vocabulary.DATE for name in names)


def _records(node: Any) -> list[Record]:
    """Flat records. Those of a nested list inherit the plain fields around it."""
    if isinstance(node, list):
        return [record for item in node for record in _records(item)]
    if not isinstance(node, dict):
        return []
    plain = {key: value for key, value in node.items() if not isinstance(value, dict | list)}
    if len(plain) == len(node):
        return [plain]
    if isinstance(record := node.get("record"), dict) and "fields" in record:  # Opendatasoft 2.0
        return _records(record["fields"]) or [{}]
    nested: list[Record] = []
    for key, value in node.items():
        if key == "links":  # a service's, which would repeat the record for each link
            continue
        if _holds_records(value):
            nested = max(nested, _records(value), key=lambda found: (_are_dated(found), len(found)))
        elif isinstance(value, dict):
            prefix = "" if key in ("attributes", "properties", "fields") else f"{key} "
            plain |= {prefix + inner: item for inner, item in _records(value)[0].items()}
    return [plain | record for record in nested] or [plain]


def _holds_records(node: Any) -> bool:
    if isinstance(node, dict):
        return any(map(_holds_records, node.values()))
    return _all_are(node, dict)


def _all_are(node: Any, kind: type) -> bool:
    return isinstance(node, list) and bool(node) and all(isinstance(item, kind) for item in node)
