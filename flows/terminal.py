"""What the terminal shows: notes and progress on stderr, and tables."""

import logging
import shlex
import shutil
import sys
import time
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from decimal import Decimal
from pathlib import Path
from typing import Any

from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn
from rich.segment import Segment
from rich.table import Table
from rich.text import Text

from epitide.common.messages import printable

LOG_EVERY_SECONDS = 60


def program() -> str:
    """How the user can call epitide, which may not be on their PATH."""
    script = Path(sys.executable).with_name("epitide")
    if shutil.which("epitide") or not script.exists():
        return "epitide"
    return shlex.quote(
        str(script.relative_to(Path.cwd()) if script.is_relative_to(Path.cwd()) else script)
    )


class _PlainConsole(Console):
    """Sends its own colours and cursor moves, and no control character of the text's."""

    def render_str(self, text: str, **options: Any) -> Text:
        return super().render_str(printable(text), **options)

    def render(self, *arguments: Any, **options: Any) -> Iterable[Segment]:
        for part in super().render(*arguments, **options):
            yield part if part.control else Segment(printable(part.text), part.style)


def plain_console(stderr: bool = False) -> Console:
    """Prints users' text as text, and does not fold lines when nobody is watching."""
    stream = sys.stderr if stderr else sys.stdout
    console = _PlainConsole(
        file=getattr(stream, "unguarded", None), stderr=stderr,
        markup=False, highlight=False, emoji=False, force_jupyter=False,
    )  # fmt: skip
    if not console.is_terminal:
        console.width = 10_000
    return console


class Narrator:
    """Tells the operator, and Prefect's log, what a run is doing."""

    def __init__(
        self,
        log: "logging.Logger | logging.LoggerAdapter[Any]",
        quiet: bool = False,
        bars: Progress | None = None,
    ) -> None:
        """quiet: shows only warnings. bars: in place of the terminal's."""
        self._log, self._quiet = log, quiet
        self._console = plain_console(stderr=True)
        self.bars = bars or Progress(
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            MofNCompleteColumn(),
            TimeElapsedColumn(),
            console=self._console,
            transient=True,
            disable=quiet or not self._console.is_terminal,
        )

    def say(self, message: str) -> None:
        self._log.info("%s", printable(message))
        if not self._quiet:
            self._console.print(message, soft_wrap=True)

    def warn(self, message: str) -> None:
        self._log.warning("%s", printable(message))
        self._console.print(message, style="yellow", soft_wrap=True)

    @contextmanager
    def showing_bars(self) -> Iterator[None]:
        if self.bars.disable:
            yield
        else:
            with self.bars:
                yield


class ModelProgress:
    """One model's progress through its regions."""

    def __init__(self, narrator: Narrator, title: str, total: int) -> None:
        self._narrator, self._title, self._total = narrator, title, total
        self._bar = narrator.bars.add_task(title, total=total)
        self.endings: Counter[str] = Counter()
        self._last_line = time.monotonic()

    def count(self, ending: str) -> None:
        self.endings[ending] += 1
        done = self.endings.total()
        self._narrator.bars.advance(self._bar)
        if done == self._total:
            self._narrator.bars.remove_task(self._bar)
            endings = ", ".join(f"{n:,} {name}" for name, n in self.endings.most_common())
            self._narrator.say(f"{self._title}: {endings}")
        elif self._narrator.bars.disable and time.monotonic() > self._last_line + LOG_EVERY_SECONDS:
            self._last_line = time.monotonic()
            self._narrator.say(f"{self._title}: {done:,} of {self._total:,} regions")


def text_table(rows: Sequence[dict[str, Any]]) -> Table:
    return cell_table(list(rows[0]), [list(row.values()) for row in rows])


def cell_table(names: Sequence[str], rows: Sequence[Sequence[Any]]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for column, name in enumerate(names):
        numeric = any(isinstance(row[column], int | float | Decimal) for row in rows)
        table.add_column(
            Text(_shown(name)), justify="right" if numeric else "left", overflow="fold"
        )
    for row in rows:
        table.add_row(*(Text(_shown(cell)) for cell in row))
    return table


def _shown(cell: object) -> str:
    if cell is None:
        return ""
    if isinstance(cell, float):
        return f"{cell:.0f}" if 1e4 <= abs(cell) < 1e15 else f"{cell:.4g}"
    if isinstance(cell, datetime):
        return cell.isoformat(" ", "seconds")
    return printable(str(cell).replace("\t", " "))
