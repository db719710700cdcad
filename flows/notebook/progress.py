"""Progress bars for Jupyter. Rich's own would need ipywidgets."""

import time
from html import escape
from importlib import import_module
from typing import Any

from rich.console import Console
from rich.progress import Progress

REDRAW_SECONDS = 0.2


def notebook_bars() -> Progress | None:
    """None outside a notebook."""
    return NotebookBars() if Console().is_jupyter else None


class NotebookBars(Progress):
    def start(self) -> None:
        display = import_module("IPython.display").display
        self._output, self._drawn = display({"text/plain": ""}, raw=True, display_id=True), 0.0
        self._show("<progress></progress> Reading and cleaning the counts")

    def stop(self) -> None:
        self._show("")

    def advance(self, *arguments: Any, **options: Any) -> None:
        super().advance(*arguments, **options)
        if time.monotonic() > self._drawn + REDRAW_SECONDS:
            self.refresh()

    def refresh(self) -> None:
        self._drawn = time.monotonic()
        self._show(
            "".join(
                f'<div><progress value="{task.completed}" max="{task.total}"></progress> '
                f"{escape(task.description)}, {task.completed:,.0f} of {task.total:,.0f}</div>"
                for task in self.tasks
            )
        )

    def _show(self, html: str) -> None:
        self._output.update({"text/html": html, "text/plain": ""}, raw=True)
