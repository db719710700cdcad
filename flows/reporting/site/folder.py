"""The report's folder, which may also hold the user's own files.

Each file of the report begins with a comment that holds its own name and a stamp of what it was
made from. Only such a file is ever replaced or removed; a copy under another name is the user's.
"""

import os
import re
import time
import unicodedata
from pathlib import Path

from epitide.common.digest import digest
from epitide.flows.reporting.files import UNFINISHED, replace_file
from epitide.warehouse.connection import WarehouseError

MARK = re.compile(rb"(?:<!--|/\*)? ?epitide report: (\S+) (\w+)")
COMMENTS = {".html": "<!-- {} -->", ".js": "/* {} */", ".css": "/* {} */", ".txt": "{}"}
SUBFOLDERS = ("regions", "places", "assets", "assets/vendor")
ABANDONED_AFTER_SECONDS = 3600


def page_name(source: str, region: str, subfolder: str = "regions") -> str:
    """Plain lower-case letters for the reader, and a digest that keeps similar names apart."""
    letters = unicodedata.normalize("NFKD", region).encode("ascii", "ignore").decode().lower()
    slug = "-".join(re.findall("[a-z0-9]+", letters))[:40].rstrip("-") or "region"
    return f"{subfolder}/{slug}-{digest(source.encode(), region.encode())[:12]}.html"


class ReportFolder:
    def __init__(self, path: Path, stamps: dict[str, str]) -> None:
        """`stamps` names every file that the report should have. None may be the user's."""
        self.path, self.stamps = path, stamps
        self.found = {name: self._stamp_on_disk(name) for name in stamps}
        for name, stamp in self.found.items():
            if stamp is None and os.path.lexists(path / name):
                raise WarehouseError(
                    f"{path / name} was not written by epitide, so the report will not replace it; "
                    "move it, or choose another folder with report.path or --output"
                )
        for subfolder in SUBFOLDERS:
            (path / subfolder).mkdir(parents=True, exist_ok=True)

    def outdated(self) -> set[str]:
        return {name for name, stamp in self.stamps.items() if self.found[name] != stamp}

    def write(self, name: str, text: str) -> None:
        target = self.path / name
        mark = COMMENTS[target.suffix].format(f"epitide report: {name} {self.stamps[name]}")
        replace_file(target, f"{mark}\n{text}\n".encode())

    def remove_obsolete(self) -> None:
        for subfolder in ("", *SUBFOLDERS):
            for path in (self.path / subfolder).iterdir():
                name = f"{subfolder}/{path.name}".lstrip("/")
                if name not in self.stamps and (self._stamp_on_disk(name) or _is_abandoned(path)):
                    path.unlink(missing_ok=True)

    def _stamp_on_disk(self, name: str) -> str | None:
        """None unless the report wrote the file."""
        path = self.path / name
        if not path.is_file() or not os.access(path, os.R_OK):
            return None
        with path.open("rb", buffering=0) as file:
            mark = MARK.match(file.read(200))
        return mark[2].decode() if mark and mark[1] == os.fsencode(name) else None


def _is_abandoned(path: Path) -> bool:
    """Left by a build that was killed, not in use by one that is running."""
    if not UNFINISHED.fullmatch(path.name):
        return False
    return time.time() - path.stat().st_mtime > ABANDONED_AFTER_SECONDS
