"""Typesets a bulletin with Typst. All text reaches it as JSON, so none is ever read as markup."""

import json
import unicodedata
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict
from io import StringIO
from pathlib import Path

import matplotlib
import typst
from matplotlib import font_manager

from epitide.common.errors import UsageError
from epitide.flows.config.keys import Paper
from .content import Bulletin

MOST_PAGES = 2
LAYOUTS = [(9, True), (8.25, True), (7.5, True), (8.25, False), (7.5, False)]
"""The size of the type and whether charts are drawn. The first that fits is taken."""
PAPERS = {"a4": "a4", "letter": "us-letter"}
FONTS = Path(matplotlib.get_data_path(), "fonts", "ttf")
"""Holds DejaVu Sans, so that no system font is needed for the scripts that it has."""


def as_pdf(bulletin: Bulletin, paper: Paper, warn: Callable[[str], None]) -> bytes:
    sections = [asdict(section) for section in bulletin.sections]
    words = {"title": bulletin.title, "byline": bulletin.byline, "sections": sections}
    fonts, charts = typst.Fonts(font_paths=[FONTS]), []
    if lacking := _lacking(json.dumps(words, ensure_ascii=False), fonts):
        warn(
            f"No installed font has {' '.join(lacking[:8])}, so the PDF shows boxes there. Install "
            "one, such as Noto Sans for that script, or write the bulletin as .html."
        )
    for title, figure in bulletin.charts:
        figure.savefig(drawing := StringIO(), format="svg")
        charts.append([title, drawing.getvalue()])
    compiler = typst.Compiler(
        Path(__file__).with_name("bulletin.typ").read_bytes(), font_paths=fonts
    )
    for size, with_charts in LAYOUTS:
        layout = {"size": size, "paper": PAPERS[paper], "charts": charts * with_charts}
        inputs = {"bulletin": json.dumps(words | layout)}
        pages = compiler.compile(format="svg", sys_inputs=inputs)
        if isinstance(pages, list) and len(pages) > MOST_PAGES:
            continue
        if charts and not with_charts:
            warn("The bulletin's charts are left out, to keep it to two pages.")
        pdf = compiler.compile(format="pdf", sys_inputs=inputs)
        assert isinstance(pdf, bytes)
        return pdf
    raise UsageError(
        "the bulletin does not fit on two pages, even in small type and without charts; shorten "
        "the notes, or write it as .html"
    )


def _lacking(text: str, fonts: typst.Fonts) -> list[str]:
    """Typst draws a box for a letter that no font has, and says nothing."""
    letters = {ord(letter) for letter in text if unicodedata.category(letter)[0] not in "CZ"}
    paths = {font.path for font in fonts.fonts() if font.path and "LastResort" not in font.path}
    for path in [str(FONTS / "DejaVuSans.ttf"), *sorted(paths)]:
        with suppress(OSError, RuntimeError):  # a font that FreeType cannot read
            letters -= font_manager.get_font(path).get_charmap().keys()
        if not letters:
            break
    return sorted(map(chr, letters))
