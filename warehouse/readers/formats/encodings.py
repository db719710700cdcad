"""Decodes bytes as text."""

import codecs
import re
from typing import NamedTuple

from ..errors import ReadError
from ..files.raw_file import RawFile
from ..ways import each_of

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WESTERN = ("àâæçéèêëîïôœùûü", "äöüßé", "áéíóúñüç", "áàâãçéêíóôõú", "àèéìòù", "åäöæøé")
# Latin code pages share their bytes, so the right one is the one that spells a single language.
_ALPHABETS = {
    "cp1252": (*_WESTERN, "àçèéíïòóúüáñ", "äöõüšž"),
    "cp1250": ("ąćęłńóśźż", "áčďéěíňóřšťúůýžäĺľôŕ", "áéíóöőúüű", "ăâîşţ", "čćđšž"),
    "cp1254": ("çğıöşüâİ",),
    "cp1257": ("ąčęėįšųūž", "āčēģīķļņšūž"),
    "mac_roman": _WESTERN,
    "cp850": _WESTERN,
}
# The bytes of everyday characters. Korean's lie within those of Chinese, so it is tried first.
_EAST_ASIAN = {
    "cp932": rb"[\x81-\x83\x88-\x98].",
    "cp949": rb"[\xa1\xb0-\xc8][\xa1-\xfe]",
    "gbk": rb"[\xa1\xa3\xb0-\xd7][\xa1-\xfe]",
    "big5": rb"[\xa1\xa4-\xc6].",
}
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874"]
_PUNCTUATION = set("\xa0\u2018\u2019\u201c\u201d\u2013\u2014…†‡•°©®§€£±µ·«»ºª")
_STRAY_BYTE = re.compile(r"[\udc80-\udcff]")
_WELL_FORMED = re.compile(r"[^\x00-\x7f\udc80-\udcff]")
_WORD = re.compile(rb"[A-Za-z\x80-\xff]+")

_COMMON_PAGES = {
    "cp1252": "Western European", "cp1251": "Cyrillic", "cp1253": "Greek", "cp1256": "Arabic",
    "gbk": "Chinese", "cp932": "Japanese", "cp949": "Korean",
}  # fmt: skip


class Decoded(NamedTuple):
    text: str
    guessed: str | None = None
    """The code page that was assumed, where the file is not Unicode."""


def decode_text(file: RawFile) -> str:
    """A file's text, from UTF-8, UTF-16, UTF-32 or a legacy code page."""
    return decode(file).text


def decode(file: RawFile, encoding: str | None = None) -> Decoded:
    content = file.content.removeprefix(codecs.BOM_UTF8)
    if content == file.content and (encoding := _wide_encoding(content) or encoding):
        try:
            return Decoded(content.decode(encoding).lstrip("\ufeff"))
        except UnicodeError:
            raise ReadError(f"{file.name}: not valid {encoding}. Save it as UTF-8.") from None
    head = content[:4096].rstrip(b"\x00")
    if len(re.findall(rb"[\x01-\x08\x0e-\x19\x1c-\x1e]", head)) > 2 + len(head) / 100:
        raise ReadError(f"{file.name}: binary data of an unknown kind. Export the data as CSV.")
    try:
        return Decoded(content.decode().lstrip("\ufeff"))
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
    if decoded := _decode_legacy(content):
        return decoded
    raise ReadError(
        f"{file.name}: line {line} is not UTF-8, and its code page cannot be told. Save the file "
        "as UTF-8.",
        each_of("encoding", {page: f"it is {script}" for page, script in _COMMON_PAGES.items()}),
    )


def _wide_encoding(content: bytes) -> str | None:
    if marked := next((name for mark, name in _MARKS.items() if content.startswith(mark)), None):
        return marked
    head = content[:2000]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 5 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decode_legacy(content: bytes) -> Decoded | None:
    escaped = content.decode(errors="surrogateescape")
    strays = len(_STRAY_BYTE.findall(escaped))
    if len(_WELL_FORMED.findall(escaped)) > 2 * strays:  # UTF-8 with a few letters pasted in
        mended = _STRAY_BYTE.sub(lambda byte: _as_western(byte[0]), escaped)
        return Decoded(mended, "UTF-8 mixed with cp1252")
    words = sorted(word for word in set(_WORD.findall(content)) if not word.isascii())
    sample = b" ".join(words[:2000])
    page = _latin_code_page(sample) or _east_asian_code_page(content) or _other_code_page(sample)
    text = _try_decode(content, page) if page else None
    return Decoded(text, page) if text else None


def _as_western(escaped_byte: str) -> str:
    return escaped_byte.encode(errors="surrogateescape").decode("cp1252", "replace")


def _latin_code_page(sample: bytes) -> str | None:
    accented = len(re.findall(rb"[\x80-\xff]", sample))
    if accented > 4 and accented > 0.6 * len(sample.replace(b" ", b"")):  # another script
        return None
    texts = {page: text for page in _ALPHABETS if (text := _try_decode(sample, page))}
    letters = {page: _accented_letters(text) for page, text in texts.items()}
    for page, used in letters.items():
        if any(used <= set(alphabet + alphabet.upper()) for alphabet in _ALPHABETS[page]):
            return page
    western = "".join(_ALPHABETS["cp1252"]) + "ðýþ"  # names from many countries in one file
    return "cp1252" if letters.get("cp1252", {"?"}) <= set(western + western.upper()) else None


def _accented_letters(text: str) -> set[str]:
    """What must be a letter of the language. A sign or a capital inside a word is none."""
    inside = re.findall(r"[a-z]([^\x00-\x7f])(?=[a-z])", text)
    if any(sign.isupper() or sign in "†‡•…°§€£±«»\u201c\u201d" for sign in inside):
        return {"?"}
    return {character for character in text if not character.isascii()} - _PUNCTUATION


def _east_asian_code_page(content: bytes) -> str | None:
    for page, everyday in _EAST_ASIAN.items():
        signs = [sign for sign in set(_try_decode(content, page) or "") if not sign.isascii()]
        common = sum(bool(re.fullmatch(everyday, sign.encode(page, "replace"))) for sign in signs)
        if len(signs) >= 6 and common >= 0.9 * len(signs):
            return page
    return None


def _other_code_page(sample: bytes) -> str | None:
    from charset_normalizer import from_bytes

    matches = list(from_bytes(sample, cp_isolation=_OTHER_SCRIPTS))
    plausible = [match for match in matches if match.coherence >= 0.3 and match.chaos < 0.1]
    return plausible[0].encoding if len(plausible) == 1 else None


def _try_decode(content: bytes, encoding: str) -> str | None:
    try:
        return content.decode(encoding)
    except UnicodeDecodeError:
        return None
