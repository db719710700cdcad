"""Finds the files that paths, globs and URLs stand for."""

import glob
import re
from collections.abc import Sequence
from pathlib import Path

from epitide.common.messages import redact_url
from .. import limits
from ..errors import ReadError
from .raw_file import RawFile


def fetch(locations: Sequence[str], cache_dir: Path | None = None) -> list[RawFile]:
    """Each file once, in the order given. `cache_dir` lets an unchanged URL skip its download."""
    places = dict.fromkeys(place for location in locations for place in _expand(location))
    return [_load(place, cache_dir) for place in places]


def _expand(location: str) -> Sequence[Path | str]:
    if re.match(r"https?://", location, re.IGNORECASE):
        return [location]
    if re.match(r"\W*[a-z][a-z0-9+.-]+://", location, re.IGNORECASE):
        raise ReadError(f"{redact_url(location)}: only paths and http or https URLs can be read.")
    try:
        path = Path(location).expanduser()
        if path.exists() or not re.search(r"[*?\[]", location):
            return [path]
        matches = _matches(path)
    except (OSError, RuntimeError, ValueError) as error:
        raise ReadError(f"{location}: not a usable path ({error}).") from None
    if not matches:
        raise ReadError(f"{location}: no file matches. Check the folder and the pattern.")
    return matches


def _matches(pattern: Path) -> list[Path]:
    # A folder that exists is meant as written, even with brackets in its name.
    folder = next(parent for parent in pattern.parents if parent.is_dir())
    rest = str(pattern.relative_to(folder))
    found = (folder / name for name in glob.glob(rest, root_dir=folder, recursive=True))  # noqa: PTH207
    # Excel keeps a ~$ lock file beside every open workbook.
    return sorted(path for path in found if path.is_file() and not path.name.startswith("~$"))


def _load(place: Path | str, cache_dir: Path | None) -> RawFile:
    if isinstance(place, str):
        from .pages import whole_table

        return RawFile(redact_url(place), whole_table(place, cache_dir))
    try:
        with place.open("rb") as stream:
            limits.refuse_above(limits.FILE_BYTES, place.stat().st_size, "bytes", str(place))
            content = bytearray()
            while chunk := stream.read(1 << 24):  # a pipe has no size to check beforehand
                content += chunk
                limits.refuse_above(limits.FILE_BYTES, len(content), "bytes", str(place))
    except FileNotFoundError:
        raise ReadError(f"{place}: no such file. Check the path.") from None
    except IsADirectoryError:
        raise ReadError(f"{place}: a folder. Name its files, as in {place / '*.csv'}") from None
    except (OSError, ValueError) as error:
        raise ReadError(f"{place}: cannot be opened ({error}).") from None
    return RawFile(str(place), bytes(content))
