"""Writes a bulletin's file, in the form that its name asks for."""

from base64 import b64encode
from collections.abc import Callable
from datetime import date
from io import BytesIO
from pathlib import Path

from jinja2 import Environment, StrictUndefined
from matplotlib.figure import Figure

from epitide.common.errors import UsageError
from epitide.common.messages import printable
from epitide.flows.config.keys import BULLETIN_FORMS, Paper
from epitide.flows.reporting.files import replace_file
from epitide.warehouse.connection import Connection
from epitide.warehouse.readers.files.raw_file import RawFile
from epitide.warehouse.readers.formats.encodings import decode_text
from .content import Bulletin, Notes, compose
from .pdf import as_pdf


def read_notes(path: Path) -> Notes:
    try:
        content, changed = path.read_bytes(), path.stat().st_mtime
    except OSError as error:
        raise UsageError(f"the notes {path} cannot be read: {error.strerror}") from None
    if content.startswith((b"PK\x03\x04", b"%PDF", b"\xd0\xcf\x11\xe0", b"{\\rtf")):
        raise UsageError(f"the notes {path} are a document; save them as plain text")
    lines = decode_text(RawFile(str(path), content)).expandtabs().splitlines()
    return Notes("\n".join(printable(line.rstrip()) for line in lines), date.fromtimestamp(changed))


def write_bulletin(
    connection: Connection,
    path: Path,
    region: str | None,
    notes: Notes | None,
    paper: Paper,
    warn: Callable[[str], None],
) -> None:
    """Of a place by its code or name, or else of the totals. The file is replaced atomically."""
    if (form := path.suffix.lower()) not in BULLETIN_FORMS:
        raise UsageError(f"a bulletin's name must end in .pdf or .html, and {path} does not")
    bulletin = compose(connection, region, notes)
    content = as_pdf(bulletin, paper, warn) if form == ".pdf" else _as_html(bulletin).encode()
    path.parent.mkdir(parents=True, exist_ok=True)
    replace_file(path, content)


def _as_html(bulletin: Bulletin) -> str:
    """Mail programs drop style sheets, scripts and SVG, so it has none."""

    def png(figure: Figure) -> str:
        figure.savefig(image := BytesIO(), format="png", dpi=160, metadata={"Software": None})
        return b64encode(image.getvalue()).decode()

    templates = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    source = Path(__file__).with_name("bulletin.html.jinja").read_text(encoding="utf-8")
    return templates.from_string(source).render(bulletin=bulletin, png=png)
