"""Reads Great Expectations suites from JSON files, without the seconds it takes to import GX."""

import json
from collections.abc import Iterable
from difflib import get_close_matches
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from epitide.common.errors import UsageError
from epitide.common.measures import Counts
from epitide.common.units import UNITS, Measured

BUILT_IN = Path(__file__).parent / "suites"
COLUMNS = ("region", "date", "cases", "deaths", "recovered", "value", "denominator")
SEVERITIES = ("critical", "warning", "info")
IMPOSSIBLE_VALUE = "impossible_value"
Placed = tuple[str, dict[str, Any]]
"""Where an expectation is written, and the expectation."""


class SuiteError(UsageError):
    """A suite file cannot be used."""


def check_suite(path: Path) -> None:
    """Raise SuiteError unless the file is a suite of known expectations about known columns."""
    read_suite(path)


def read_suite(path: Path) -> list[dict[str, Any]]:
    """The expectations in a suite file."""
    try:
        suite = json.loads(path.read_bytes())
    except OSError as error:
        raise SuiteError(f"{path}: {error.strerror}. Check the suite's path.") from error
    except (ValueError, RecursionError) as error:
        raise SuiteError(f"{path} is not JSON: {error}.") from error
    expectations = suite.get("expectations") if isinstance(suite, dict) else None
    if not isinstance(expectations, list) or not expectations:
        raise SuiteError(f'{path} needs an "expectations" list with at least one entry.')
    known = _known_types()
    for number, expectation in enumerate(expectations, 1):
        if fault := _fault(expectation, known):
            raise SuiteError(f"{path}, expectation {number}: {fault}")
    return expectations


def built_in_expectations(counts: Counts, measured: Measured) -> list[Placed]:
    """For counts or for other values. The unit gives the range of a value."""
    own = (
        ["values"]
        if not measured.is_count
        else ["counts", *["cumulative"] * (counts == "cumulative")]
    )
    found = placed_expectations([BUILT_IN / f"{name}.json" for name in ("rows", *own)])
    highest = UNITS[measured.unit].whole
    for _, entry in found:
        if entry["meta"]["rule"] == IMPOSSIBLE_VALUE and highest:
            entry["kwargs"]["max_value"] = highest
            entry["description"] = f"A {measured.unit} must lie between 0 and {highest}"
    return found


def placed_expectations(paths: Iterable[Path]) -> list[Placed]:
    return [
        (f"{path}, expectation {number}", entry)
        for path in paths
        for number, entry in enumerate(read_suite(path), 1)
    ]


def _known_types() -> list[str]:
    """GX keeps each expectation in a module of the same name."""
    package = find_spec("great_expectations")
    folders = (package.submodule_search_locations if package else None) or []
    return [
        module.stem
        for folder in folders
        for module in Path(folder, "expectations", "core").glob("expect_*.py")
    ]


def _fault(expectation: Any, known: list[str]) -> str | None:
    if not isinstance(expectation, dict) or not isinstance(expectation.get("kwargs"), dict):
        return 'it needs a "type" and a "kwargs" object.'
    if (kind := expectation.get("type")) not in known:
        nearest = get_close_matches(str(kind), known, n=1)
        hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
        return f"Great Expectations has no type {kind!r}.{hint}"
    kwargs = expectation["kwargs"]
    if expectation.get("severity", "critical") not in SEVERITIES:
        return f'"severity" must be one of {", ".join(SEVERITIES)}.'
    if not isinstance(expectation.get("meta") or {}, dict):
        return '"meta" must be an object.'
    listed = kwargs.get("column_list")
    named = [kwargs[key] for key in ("column", "column_A", "column_B") if key in kwargs]
    for column in named + (listed if isinstance(listed, list) else []):
        if column not in COLUMNS:
            return f"there is no column {column!r}. Suites see {', '.join(COLUMNS)}."
    return None
