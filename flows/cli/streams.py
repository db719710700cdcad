"""Keeps the control characters in users' text, such as a file's name, away from the terminal."""

import sys
from typing import Any, TextIO

from epitide.common.messages import printable


class _Guarded:
    """A text stream that spells control characters out. `plain_console` writes past it."""

    def __init__(self, stream: TextIO) -> None:
        self.unguarded = stream

    def write(self, text: str) -> int:
        return self.unguarded.write(printable(text))

    def isatty(self) -> bool:
        return False  # so that libraries send no colours

    def __getattr__(self, name: str) -> Any:
        return getattr(self.unguarded, name)


def keep_control_characters_out() -> None:
    sys.stdout, sys.stderr = (stream and _Guarded(stream) for stream in (sys.stdout, sys.stderr))


def unguarded(stream: TextIO) -> TextIO:
    return getattr(stream, "unguarded", stream)


def for_stdout(data: str) -> str:
    """Data, such as CSV, stays exact unless a terminal is to show it."""
    return printable(data) if unguarded(sys.stdout).isatty() else data
