"""Typesets a bulletin with Typst. All text reaches it as JSON, so none is ever read as markup."""

import json
import unicodedata
from collections.abc import Callable
from dataclasses import asdict
from io import StringIO
from pathlib import Path

import matplotlib
import typst

from epitide.common.errors import UsageError
from epitide.flows.config.keys import Paper
from epitide.flows.reporting.plots.fonts import covering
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
    families, lacking = _families(json.dumps(words, ensure_ascii=False), fonts)
    if lacking:
        warn(
            f"No installed font has {' '.join(lacking[:8])}, so the PDF shows boxes there. Install "
            "one, such as Noto Sans for that script, or write the bulletin as .html."
        )
    for title, figure in bulletin.charts:
        figure.savefig(drawing := StringIO(), format="svg")
        charts.append([title, drawing.getvalue()])
    compiler = typst.Compiler(Path(__file__).with_name("bulletin.typ"), font_paths=fonts)
    for size, with_charts in LAYOUTS:
        layout = {
            "fonts": families,
            "size": size,
            "paper": PAPERS[paper],
            "charts": charts * with_charts,
        }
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


def _families(text: str, fonts: typst.Fonts) -> tuple[list[str], list[str]]:
    """Those that the text needs, and the letters that none has, for which Typst gives no error."""
    letters = {letter for letter in text if unicodedata.category(letter)[0] not in "CZ"}
    usable = {
        font.path: font.family
        for font in sorted(fonts.fonts(), key=lambda font: font.family)
        if font.path and not font.family.startswith("Last Resort")
    }
    files = {str(FONTS / "DejaVuSans.ttf"): "DejaVu Sans"} | usable
    families, lacking = covering(letters, zip(files.values(), files, strict=True))
    return families, sorted(lacking)
