"""Pieces of messages: counted nouns, suggestions, safe text, and URLs without their secrets."""

import re
from collections.abc import Iterable
from difflib import get_close_matches
from typing import SupportsFloat

ON_A_SIGNAL = "The signal "
"""How a note on a signal begins, so that a model that reads the fit can pass it on."""
MEMBERS_DISAGREE = "The ensemble's members disagree"
"""A fit's note that starts like this is shown beside its forecast."""
BAD_PROXY = (
    "the proxy setting cannot be used. Start HTTP_PROXY, HTTPS_PROXY and ALL_PROXY with http://, "
    "https:// or socks5://, or unset them."
)
# All but tab and newline; what reorders text; and the stand-ins for a file name's stray bytes.
CONTROL_CHARACTERS = re.compile(
    r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]"
)
# A filter may put spaces, quotes and brackets in a query, so that runs on to its last &key=value.
_URL = re.compile(
    r"""(?<![a-z0-9+.-])([a-z][a-z0-9+.-]{0,20}://)
    ([^\s"<>?]*\?(?:(?!\s\W?\w+://|",\ ").){0,4000}&[^\s&=]+=[^\s"<>]*|[^\s"<>]+)""",
    re.IGNORECASE | re.VERBOSE,
)
# The second form is a password that holds an unescaped /, ? or #; a port is not a password.
_USERINFO = re.compile(r"^(?:[^/?#]*@|[^/:?#\[]*:(?!\d+(?:[/?#]|$)).*@)")


def why_absent(status: str, reason: object) -> str:
    """What `Series.absent` says of a member whose fit was skipped or failed."""
    return f"{'failed' if status == 'failed' else 'cannot serve'} ({str(reason).rstrip('.')})"


def has_failed(why: str) -> bool:
    """Whether `why_absent` tells of a failure, the member's own or that of a model it needs."""
    return bool(re.match(r"failed|cannot serve \(its input .* failed: ", why))


def plural(number: SupportsFloat, noun: str) -> str:
    """Such as `1 day` or `1,200 days`."""
    is_bare = round(float(number)) == 1 or noun == "series"
    return f"{number:,.0f} {noun}{'' if is_bare else 's'}"


def numbered(load_ids: Iterable[int]) -> str:
    """Such as `load 3` or `loads 3-40`."""
    spans = ", ".join(_ranges(load_ids))
    return f"load{'' if spans.isdecimal() else 's'} {spans}"


def undo_command(load_ids: Iterable[int]) -> str:
    return f"`epitide undo {' '.join(f'--load {span}' for span in _ranges(load_ids))}`"


def _ranges(numbers: Iterable[int]) -> list[str]:
    given = set(numbers)
    firsts, lasts = (sorted(n for n in given if n + step not in given) for step in (-1, 1))
    return [f"{a}-{b}" if a < b else str(a) for a, b in zip(firsts, lasts, strict=True)]


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of an error message: the nearest known word, or else a list of them."""
    known = sorted(known)
    nearest = get_close_matches(word, known, n=1)
    if nearest:
        return f"did you mean {nearest[0]!r}?"
    return "known: " + (", ".join(known[:12]) or "none") + (", ..." if len(known) > 12 else "")


def printable(text: str) -> str:
    """`text` with each control character spelt out, such as `\\x1b`, so that nothing obeys it."""
    return CONTROL_CHARACTERS.sub(lambda found: ascii(found[0])[1:-1], text)


def redact(text: str) -> str:
    """`text` with the user, password and query values taken out of every URL in it."""

    def masked(url: re.Match[str]) -> str:
        bare = url[2].rstrip(".,:;')")
        return url[1] + _without_secrets(bare) + url[2][len(bare) :]

    return _URL.sub(masked, text)


def redact_url(location: str) -> str:
    """The same for a text that is one URL, whatever spaces and quotes it holds, or a path."""
    scheme, mark, address = location.partition("://")
    return scheme + mark + _without_secrets(address)


def _without_secrets(address: str) -> str:
    path, mark, query = _USERINFO.sub("", address).partition("#")[0].partition("?")
    pairs = (pair.partition("=") for pair in query.split("&") if pair)
    masked = "&".join(f"{key}=***" if value.strip("=") else "***" for key, _, value in pairs)
    return path + mark + masked
