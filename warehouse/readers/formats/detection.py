"""Tells a file's format from its content, never from its name."""

import re
from dataclasses import replace
from pathlib import PurePosixPath

from .. import limits
from ..errors import ReadError, listed, shown
from ..files.raw_file import RawFile
from ..files.unpacking import decompress, is_data_member, refuse_foreign, zip_members
from ..read_options import ReadOptions
from .delimited import delimited_grid, split_again
from .encodings import decode
from .grid import Grid
from .json_records import json_grid

_JSON_START = re.compile(r'(?:\s|(?:```|//|#).*[\r\n])*+(?:\{\s*["}]|\[\s*[\[{\]"])')


def grids_of(file: RawFile, options: ReadOptions) -> list[Grid]:
    """One grid for a plain file; one for each sheet of a workbook or file of an archive."""
    limits.refuse_above(limits.FILE_BYTES, len(file.content), "bytes", file.name)
    file = RawFile(file.name, decompress(file.content, file.name))
    if not file.content.startswith((b"PK\x03\x04", b"PK\x05\x06")) or _is_workbook(file.content):
        return _plain_grids(file, options)
    members = zip_members(file, is_data_member)
    if not members:
        raise ReadError(f"{file.name}: this zip archive holds no CSV, xlsx, Parquet or JSON file.")
    if chosen := [name for name in members if options.sheet in (name, PurePosixPath(name).name)]:
        members = {name: members[name] for name in chosen}
        options = options.model_copy(update={"sheet": None})
    elif options.sheet and not any(map(_is_workbook, members.values())):
        raise ReadError(f"{file.name}: no file {shown(options.sheet)} among {listed(members)}.")
    grids, size = [], 0
    for member, content in members.items():
        name = f"{file.name}/{shown(member)[1:-1] if not member.isprintable() else member}"
        content = decompress(content, name)
        size += len(content)
        limits.refuse_above(limits.UNPACKED_BYTES, size, "unpacked bytes", file.name)
        if content.strip() or len(members) == 1:
            grids += _plain_grids(RawFile(name, content), options)
    return grids


def _is_workbook(content: bytes) -> bool:
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        return True
    if not content.startswith(b"PK\x03\x04"):
        return False
    # Only the archive's own directory counts: a workbook stored inside it has these names too.
    directory = int.from_bytes(content[content.rfind(b"PK\x05\x06") :][16:20], "little")
    return b"xl/workbook." in content[directory:] or b"opendocument.spreadsheet" in content[:100]


def _plain_grids(file: RawFile, options: ReadOptions) -> list[Grid]:
    if _is_workbook(file.content):
        from .workbook import workbook_grids

        return list(map(split_again, workbook_grids(file, options.sheet)))
    if file.content.startswith(b"PAR1"):
        from .parquet import parquet_grid

        return [parquet_grid(file, options.timezone)]
    refuse_foreign(file)
    text, guessed = decode(file, options.encoding)
    if not re.search(r"[^\s\x00\x1a]", text):
        raise ReadError(f"{file.name}: the file is empty. Check the export or the download.")
    read = json_grid if _JSON_START.match(text) else delimited_grid
    return [replace(split_again(read(text, file.name)), guessed_encoding=guessed)]
