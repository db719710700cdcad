"""Brings notification blocks from the user's own Prefect database, which is only ever read."""

import json
import os
import sqlite3
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from prefect import get_client
from prefect.blocks.core import Block
from prefect.exceptions import ObjectNotFound
from prefect.settings import get_current_settings

FIND = """SELECT document.id, document.updated FROM block_document AS document
JOIN block_type AS type ON type.id = block_type_id WHERE type.slug = ? AND document.name = ?"""
PARTS = """SELECT name, reference_block_document_id FROM block_document_reference
WHERE parent_block_document_id = ?"""


def copy_users_blocks(names: Sequence[str], warn: Callable[[str], None]) -> None:
    """Save each named block on the current server, unless that has a newer one of the name."""
    if not names or not (url := get_current_settings().server.database.connection_url):
        return
    kind, _, location = url.get_secret_value().partition(":///")
    if not kind.startswith("sqlite"):
        warn("Blocks are not read from your own Prefect database; set PREFECT_API_URL to use it.")
        return
    for name in names:
        try:
            if (file := Path(location)).is_file():
                with closing(_read_only(file)) as database:
                    _copy(database, *name.split("/", 1))
        except Exception as error:  # its text could quote the block's secrets
            warn(f"Could not read the block {name} from {location} ({type(error).__name__}).")


def _read_only(file: Path) -> sqlite3.Connection:
    """With no log beside it nobody has it open, and `immutable` keeps SQLite from making one."""
    mode = "mode=ro" if file.with_name(f"{file.name}-wal").exists() else "immutable=1"
    return sqlite3.connect(f"{file.resolve().as_uri()}?{mode}", uri=True)


def _copy(database: sqlite3.Connection, slug: str, name: str) -> None:
    if not (found := database.execute(FIND, (slug, name)).fetchone()):
        return
    with suppress(ObjectNotFound), get_client(sync_client=True) as client:
        copied = client.read_block_document_by_name(name, slug).updated
        if copied and copied >= datetime.fromisoformat(found[1]).replace(tzinfo=UTC):
            return
    block = Block.get_block_class_from_key(slug)(**_fields(database, found[0]))
    block.save(name, overwrite=True)


def _fields(database: sqlite3.Connection, document: str) -> dict[str, Any]:
    from cryptography.fernet import Fernet

    def value(query: str, parameter: str) -> Any:
        return json.loads(database.execute(query, (parameter,)).fetchone()[0])

    key = (
        os.environ.get("PREFECT_SERVER_ENCRYPTION_KEY")
        or value("SELECT value FROM configuration WHERE key = ?", "ENCRYPTION_KEY")["fernet_key"]
    )
    sealed = value("SELECT data FROM block_document WHERE id = ?", document)
    parts = database.execute(PARTS, (document,)).fetchall()
    fields: dict[str, Any] = json.loads(Fernet(key).decrypt(sealed))
    return fields | {name: _fields(database, part) for name, part in parts}
