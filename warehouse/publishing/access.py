"""Gives the files that a run makes the warehouse's owner and permissions, and never wider ones."""

import os
import stat
import struct
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import BinaryIO, Self
from uuid import uuid4

# Linux keeps an access control list (ACL) as a version, and then (tag, permissions, id) entries.
ACL, DEFAULT_ACL = "system.posix_acl_access", "system.posix_acl_default"
VERSION, ENTRY = struct.pack("<I", 2), struct.Struct("<HHi")
OWNER, GROUP, MASK, OTHERS = 0x01, 0x04, 0x10, 0x20
READ, WRITE, ENTER = 4, 2, 1
Entries = list[tuple[int, int, int]]


@dataclass(frozen=True)
class Access:
    owner: int
    group: int
    entries: Entries
    """The ACL. A plain mode is one with three entries."""
    attributes: dict[str, bytes]

    @classmethod
    def of(cls, path: Path) -> Self:
        """That of the file; if there is none, what a new file would get there."""
        if not path.exists():
            probe = path.with_name(f".{uuid4().hex}")
            probe.touch()
            try:
                return cls.of(probe)
            finally:
                probe.unlink()
        about, attributes = path.stat(), {name: os.getxattr(path, name) for name in _names(path)}
        mode, acl = about.st_mode, attributes.pop(ACL, None)
        plain = [(OWNER, mode >> 6 & 7, -1), (GROUP, mode >> 3 & 7, -1), (OTHERS, mode & 7, -1)]
        entries = list(ENTRY.iter_unpack(acl[len(VERSION) :])) if acl else plain
        return cls(about.st_uid, about.st_gid, entries, attributes)

    def working(self, others: int = READ, folder: bool = False) -> Self:
        """For a run's own files: the owner may write, and outsiders may do at most `others`."""

        def allowed(tag: int, bits: int) -> int:
            bits = {OWNER: READ | WRITE, OTHERS: bits & others}.get(tag, bits) & ~ENTER
            return bits | ENTER if folder and bits & READ else bits

        entries = [(tag, allowed(tag, bits), who) for tag, bits, who in self.entries]
        return replace(self, entries=entries, attributes={})

    def give(self, path: Path) -> list[str]:
        """Returns what this process was not allowed to give. Follows no link."""
        with _opened(path, os.O_RDONLY | os.O_NONBLOCK) as file:
            return self._give(file)

    def _give(self, file: int) -> list[str]:
        refused: list[str] = []

        @contextmanager
        def trying(what: str) -> Iterator[None]:
            try:
                yield
            except OSError:
                refused.append(what)

        now, entries = os.fstat(file), self.entries
        if now.st_gid != self.group:
            with trying("group"):
                os.fchown(file, -1, self.group)
        if refused:  # the group's rights must not pass to another group
            entries = [(t, entries[-1][1] if t == GROUP else b, who) for t, b, who in entries]
        for name, value in self.attributes.items():
            with trying(f"attribute {name}"):
                os.setxattr(file, name, value)
        bits = {tag: bits for tag, bits, _ in entries}
        with trying("permissions"):
            if MASK in bits:
                os.setxattr(file, ACL, _packed(entries))
            else:
                if ACL in _names(file):
                    os.removexattr(file, ACL)
                mode = bits[OWNER] << 6 | bits[GROUP] << 3 | bits[OTHERS]
                os.fchmod(file, now.st_mode & stat.S_ISGID | mode)
        if now.st_uid != self.owner:
            with trying("owner"):
                os.fchown(file, self.owner, -1)
        return refused

    def create(self, path: Path) -> BinaryIO:
        """An empty file, open for writing, that was at no moment more readable than this."""
        file = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_TRUNC | os.O_NOFOLLOW, 0o600)
        self._give(file)
        return os.fdopen(file, "wb")

    def make_folder(self, folder: Path) -> None:
        """A folder for those who may read the warehouse. What libraries put in it is private."""
        folder.mkdir(mode=0o700, exist_ok=True)
        access = self.working(folder=True)
        # A run trusts what it finds here, so only those who could replace the folder may write.
        if folder.parent.stat().st_mode & (stat.S_IWGRP | stat.S_ISVTX) != stat.S_IWGRP:
            entries = [(t, b if t == OWNER else b & ~WRITE, who) for t, b, who in access.entries]
            access = replace(access, entries=entries)
        access.give(folder.resolve())
        owner_alone = [(OWNER, 7, -1), (GROUP, 0, -1), (OTHERS, 0, -1)]
        with suppress(OSError, AttributeError):  # without ACLs, the folder's own mode guards it
            os.setxattr(folder, DEFAULT_ACL, _packed(owner_alone))


def _packed(entries: Entries) -> bytes:
    return VERSION + b"".join(ENTRY.pack(*entry) for entry in entries)


def _names(file: Path | int) -> list[str]:
    """Of the extended attributes, where the system has them."""
    try:
        return os.listxattr(file)
    except (OSError, AttributeError):
        return []


@contextmanager
def _opened(path: Path, flags: int) -> Iterator[int]:
    file = os.open(path, flags | os.O_NOFOLLOW)
    try:
        yield file
    finally:
        os.close(file)


def flush(path: Path) -> None:
    """Wait until a file, or a folder's list of files, is on the disk."""
    with _opened(path.resolve(), os.O_RDONLY) as file:
        os.fsync(file)
