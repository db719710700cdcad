"""Replaces a file at once, so that no reader sees half of it."""

import re
from pathlib import Path
from uuid import uuid4

UNFINISHED = re.compile(r"\.epitide-[0-9a-f]{32}\.tmp")


def replace_file(path: Path, content: bytes) -> None:
    unfinished = path.with_name(f".epitide-{uuid4().hex}.tmp")
    try:
        unfinished.write_bytes(content)
        unfinished.replace(path)
    finally:
        unfinished.unlink(missing_ok=True)
