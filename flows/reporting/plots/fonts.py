"""Chooses fonts by the letters that they have."""

from collections.abc import Iterable
from contextlib import suppress

from matplotlib import font_manager


def covering(letters: set[str], fonts: Iterable[tuple[str, str]]) -> tuple[list[str], set[str]]:
    """Of these families and their files: the first, and each that adds some of the letters.
    Then the letters that none has."""
    families, lacking = list[str](), set(map(ord, letters))
    for family, path in fonts:
        with suppress(OSError, RuntimeError):  # a font that has gone, or cannot be read
            has = lacking & font_manager.get_font(path).get_charmap().keys()
            families += [family] if has or not families else []
            if not (lacking := lacking - has):
                break
    return families, set(map(chr, lacking))
