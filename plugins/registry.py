"""Finds estimators through entry points, and checks each as it loads."""

import inspect
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Any

from pydantic import ValidationError

from epitide.common.messages import suggestion
from epitide.common.units import UNITS
from epitide.plugins.contract import Estimator, PanelEstimator, PluginError, Roles

GROUP = "epitide.estimators"
# A model in the config, or `fit`, would take a setting of such a name for itself.
MODEL_KEYS = {
    "estimator", "source", "regions", "start", "end", "window_days", "timeout_seconds", "inputs",
    "seed", "region", "counts", "population", "interventions",
}  # fmt: skip


def installed_estimators() -> dict[str, list[EntryPoint]]:
    """Each registered name with its entry points; two are a clash. Imports no plugin."""
    found = defaultdict(list)
    for entry in entry_points(group=GROUP):
        found[entry.name].append(entry)
    return dict(sorted(found.items()))


def package_of(entry: EntryPoint) -> str:
    return entry.dist.name if entry.dist else entry.module


@cache
def load_estimator(name: str) -> type[Estimator]:
    """Import the estimator registered as `name`."""
    installed = installed_estimators()
    if name not in installed:
        raise PluginError(
            f"no estimator named {name!r} is installed; {suggestion(name, installed)}"
        )
    packages = sorted(package_of(entry) for entry in installed[name])
    if len(packages) > 1:
        raise PluginError(
            f"packages {' and '.join(packages)} each register an estimator named {name!r}; "
            "uninstall one or rename its entry point"
        )
    origin = f"estimator {name!r} of package {packages[0]}"
    try:
        estimator: type[Estimator] = installed[name][0].load()
    except (Exception, SystemExit) as error:
        raise PluginError(f"{origin} failed at import: {type(error).__name__}: {error}") from error
    if breach := contract_breach(estimator):
        raise PluginError(f"{origin} breaks the contract: {breach}")
    return estimator


def checked_estimator(estimator: str | type[Estimator]) -> type[Estimator]:
    """The class itself, or the installed one of that name, if it keeps the contract."""
    if isinstance(estimator, str):
        return load_estimator(estimator)
    if breach := contract_breach(estimator):
        raise PluginError(f"{estimator!r} breaks the contract: {breach}")
    return estimator


def contract_breach(estimator: Any) -> str | None:
    """The first way in which a class is not a usable estimator."""
    if not (inspect.isclass(estimator) and issubclass(estimator, Estimator)):
        return "it is not a subclass of epitide.plugins.Estimator"
    is_panel = issubclass(estimator, PanelEstimator)
    method, data = ("fit_panel", "panel") if is_panel else ("fit", "series")
    if inspect.isabstract(estimator):
        return f"it has no {method} method"
    try:
        inspect.signature(getattr(estimator, method)).bind("self", data, "settings")
        inspect.signature(estimator).bind()
    except TypeError:
        return f"it must be built with no arguments and have {method}(self, {data}, settings)"
    settings, needs, window = estimator.Settings, estimator.needs, estimator.window_days
    roles, meanings = estimator.result_roles, estimator.diagnostic_meanings
    batch = batch_size_of(estimator)
    demands = {
        "version must be a string": isinstance(estimator.version, str),
        "needs must be a tuple of estimator names": _are_names(needs),
        f"units must be a tuple of some of {', '.join(UNITS)}": _are_names(estimator.units)
        and set() < set(estimator.units) <= UNITS.keys(),
        "Settings must subclass Estimator.Settings": inspect.isclass(settings)
        and issubclass(settings, Estimator.Settings),
        "window_days must be a positive whole number or None": window is None
        or (isinstance(window, int) and window > 0),
        "quantities must map names to descriptions": isinstance(estimator.quantities, Mapping),
        "diagnostic_meanings must map names to descriptions": isinstance(meanings, Mapping),
        "result_roles must be Roles, each with its own name": isinstance(roles, Roles)
        and all(isinstance(name, str) and name for name in vars(roles).values())
        and roles.phase_mean != roles.phase_change,
        "longest_period_days must be a whole number": isinstance(
            estimator.longest_period_days, int
        ),
        **{
            f"{name} must be True or False": isinstance(getattr(estimator, name), bool)
            for name in ("shares_origin", "as_reported", "reads_signals", "combines_forecasts")
        },
        "batch_size must be a positive whole number or None": batch is None
        or (isinstance(batch, int) and batch > 0),
        "priority must be a whole number": isinstance(estimator.priority, int),
    }
    if unmet := [demand for demand, met in demands.items() if not met]:
        return unmet[0]
    if taken := MODEL_KEYS & settings.model_fields.keys():
        return f"no setting may be named {min(taken)!r}, which is a key of every model"
    return None


def batch_size_of(estimator: type[Estimator]) -> int | None:
    """How many regions one call gets. None is all of them."""
    return estimator.batch_size if issubclass(estimator, PanelEstimator) else 1


def _are_names(names: object) -> bool:
    return isinstance(names, tuple | list) and all(isinstance(name, str) for name in names)


def members_of(estimator: type[Estimator], settings: Estimator.Settings) -> tuple[str, ...]:
    """Its `member_models`, each once."""
    method = f"{estimator.__name__}.member_models"
    try:
        members = estimator.member_models(settings)
    except Exception as error:
        raise PluginError(f"{method} raised {type(error).__name__}: {error}") from error
    if not _are_names(members):
        raise PluginError(f"{method} must return a tuple of model names, not {members!r}")
    return tuple(dict.fromkeys(members))


def parse_settings(estimator: type[Estimator], given: Mapping[str, Any]) -> Estimator.Settings:
    try:
        return estimator.Settings.model_validate(given)
    except ValidationError as error:
        raise PluginError(explain(error, estimator.Settings.model_json_schema())) from error


def explain(error: ValidationError, schema: Mapping[str, Any]) -> str:
    """A validation error as one line that names each bad key, given the model's JSON schema."""
    problems = []
    for problem in error.errors():
        path = ".".join(str(part) for part in problem["loc"])
        if problem["type"] == "extra_forbidden":
            *table, word = problem["loc"]
            keys = _keys_at(schema, table, schema.get("$defs", {}))
            problems.append(f"unknown key {path!r}; {suggestion(str(word), keys - {word})}")
        else:
            message = problem["msg"].removeprefix("Value error, ")
            problems.append(f"{path}: {message}" if path else message)
    return "; ".join(dict.fromkeys(problems))


def _keys_at(node: Any, path: Sequence[str | int], definitions: Mapping[str, Any]) -> set[str]:
    """The keys that the table at `path` of a JSON schema takes."""
    if not isinstance(node, Mapping):
        return set()
    if "$ref" in node:
        return _keys_at(definitions[node["$ref"].rpartition("/")[2]], path, definitions)
    if "anyOf" in node:
        return set().union(*(_keys_at(each, path, definitions) for each in node["anyOf"]))
    if not path:
        return set(node.get("properties", ()))
    inner = node.get("properties", {}).get(path[0])
    return _keys_at(
        inner or node.get("items") or node.get("additionalProperties"), path[1:], definitions
    )
