"""One place across the sources: which it is, what each source is called, and what lies in it."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence

from epitide.common.errors import UsageError
from epitide.common.messages import suggestion
from epitide.plugins.epi.diseases import DEFAULT_DISEASE, NO_DISEASE
from .situation import S, Situation, by_source

SPELLINGS = {"covid-19": ("COVID-19", "covid"), "influenza": ("influenza", "flu"), "rsv": ("RSV",)}
"""How a disease is written, and what else a label may call it."""


def subjects(situations: Iterable[Situation]) -> dict[str, str]:
    """Each source by its label, with its disease or its own name where the label is not enough.

    A preset may be chosen for its timings alone, so it is named only to tell two labels apart.
    """
    firsts = [own[0] for own in by_source(situations).values()]
    labels, is_mixed = Counter(e.label for e in firsts), len({e.disease for e in firsts}) > 1

    def subject(each: Situation) -> str:
        disease = each.disease or DEFAULT_DISEASE
        spellings = SPELLINGS.get(disease, (disease,))
        if not is_mixed or any(name.casefold() in each.label.casefold() for name in spellings):
            return each.label
        if labels[each.label] > 1 and disease not in (DEFAULT_DISEASE, NO_DISEASE):
            return f"{spellings[0]} {each.label}"
        return f"{each.label} ({each.source})"

    named = Counter(map(subject, firsts))
    return {
        e.source: subject(e) if named[subject(e)] == 1 else f"{e.label} ({e.source})"
        for e in firsts
    }


def find_place(situations: Sequence[Situation], text: str) -> str:
    """The place that goes by this name or code in any source."""
    wanted = text.casefold()
    found = {each.place for each in situations if each.place.casefold() == wanted} or {
        each.place
        for each in situations
        if not each.stratum and wanted in (each.region.casefold(), each.name.casefold())
    }
    if not found:
        known = {each.place for each in situations}
        raise UsageError(f"there is no place {text!r}; {suggestion(text, known)}")
    if len({place.casefold() for place in found}) > 1:
        some = " or ".join(map(repr, sorted(found)[:3]))
        raise UsageError(f"{len(found)} places go by {text!r}; name one, such as {some}")
    return min(found)


def by_place(situations: Iterable[S]) -> dict[str, list[S]]:
    """By name in lower case: each place's own series and strata, and all that lies within it."""
    known, places = {each.key: each for each in situations}, defaultdict[str, list[S]](list)
    for each in known.values():
        around, whole = set[str](), known.get(each.key)
        while whole and whole.region not in around:  # parents may form a circle
            around.add(whole.region)
            whole = known.get((whole.source, whole.parent or ""))
        for place in {known[each.source, region].place.casefold() for region in around}:
            places[place].append(each)
    return dict(places)


def across_sources(situations: Iterable[S]) -> dict[str, dict[str, S]]:
    """Strata or parts as the rows of a table, whose columns are the sources."""
    rows = defaultdict[str, dict[str, S]](dict)
    for each in situations:
        rows[each.stratum or each.title][each.source] = each
    return dict(rows)


def usual_period(regions: Sequence[Situation]) -> Situation:
    """A region whose newest value is of the period that most of those still reporting share."""
    shared = Counter((each.date, each.days) for each in regions if not each.is_stale)
    return max(regions, key=lambda each: shared[each.date, each.days])
