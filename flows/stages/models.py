"""Part of planning: turns `[models]` into checked models, in an order that puts inputs first."""

from dataclasses import dataclass, field
from datetime import date
from graphlib import CycleError, TopologicalSorter

from epitide.common.messages import suggestion
from epitide.flows.config.keys import Config, ModelConfig, SourceConfig
from epitide.flows.errors import ConfigError
from epitide.flows.execution.jobs import Description
from epitide.flows.execution.pool import POOL
from epitide.flows.options import RunOptions
from epitide.plugins.registry import installed_estimators

Sources = dict[str, SourceConfig]


@dataclass
class Model:
    name: str
    estimator: str
    config: ModelConfig
    by_source: dict[str, Description]
    """For each source that it fits, the estimator with the settings for that source's disease."""
    seed: int
    inputs: dict[str, dict[str, str]] = field(default_factory=dict)
    """For each source, the model that serves each estimator that this one needs."""
    members: dict[str, dict[str, str]] = field(default_factory=dict)
    """For each source, the model that serves each name in its `member_models`."""
    read_up_to_days: int = 0
    """The longest period of counts for which another model needs its results."""
    shares_origin: bool = False
    """As its estimator says, unless it combines members of which none does."""
    sees_signals: bool = False
    """Itself, or through a model that it reads."""

    @property
    def sources(self) -> list[str]:
        return list(self.by_source)

    @property
    def about(self) -> Description:
        """For what does not depend on the disease."""
        return next(iter(self.by_source.values()))

    @property
    def upstream(self) -> set[str]:
        by_source = [*self.inputs.values(), *self.members.values()]
        return {name for served in by_source for name in served.values()}


def resolve_models(config: Config, sources: Sources, options: RunOptions) -> list[Model]:
    installed = installed_estimators()
    configured = dict(config.models) or {name: ModelConfig() for name in installed}
    for name in options.models:
        if name not in configured and name not in installed:
            hint = suggestion(name, {*configured, *installed})
            raise ConfigError(f"--model: no model or estimator is named {name!r}; {hint}")
        configured.setdefault(name, ModelConfig())
    models = {name: _describe(name, keys, sources, config) for name, keys in configured.items()}
    chosen = list(options.models or models)
    if options.purpose == "backtest":
        chosen += _baselines(models, sources, config)
    # Listed models are checked even when --model leaves them out.
    _link([*chosen, *config.models], models, sources, config)
    for section, headline in config.headline_models.items():
        if headline not in models:
            hint = suggestion(headline, models)
            raise ConfigError(f"{section}.headline_model: no model is named {headline!r}; {hint}")
    ordered = _in_order(chosen, models)
    for model in ordered:
        members = [models[name] for served in model.members.values() for name in served.values()]
        model.shares_origin = model.about.shares_origin and (
            not members or any(member.shares_origin for member in members)
        )
        model.sees_signals = model.about.reads_signals or any(
            models[name].sees_signals for name in model.upstream
        )
    return ordered


def _describe(name: str, keys: ModelConfig, sources: Sources, config: Config) -> Model:
    estimator, installed = keys.estimator or name, installed_estimators()
    if estimator not in installed:
        hint = suggestion(estimator, installed)
        raise ConfigError(f"models.{name}: no estimator named {estimator!r} is installed; {hint}")
    if keys.source is not None and keys.source not in sources:
        hint = suggestion(keys.source, sources)
        raise ConfigError(f"models.{name}.source: there is no source {keys.source!r}; {hint}")
    diseases = {key: sources[key].disease for key in ([keys.source] if keys.source else sources)}
    given = keys.model_extra or {}
    abouts = {
        each: POOL.describe(estimator, given, each) for each in sorted(set(diseases.values()))
    }
    for about in abouts.values():
        if about.bad_settings and name in config.models:
            raise ConfigError(f"models.{name}: {about.bad_settings}")
    seed = config.seed if keys.seed is None else keys.seed
    return Model(name, estimator, keys, {key: abouts[each] for key, each in diseases.items()}, seed)


def _baselines(models: dict[str, Model], sources: Sources, config: Config) -> list[str]:
    """The baseline models; an installed one is added to `models` if the config has none."""
    if not any(model.about.is_baseline for model in models.values()):
        for name in installed_estimators().keys() - models.keys():
            if (model := _describe(name, ModelConfig(), sources, config)).about.is_baseline:
                models[name] = model
    return [name for name, model in models.items() if model.about.is_baseline]


def _link(names: list[str], models: dict[str, Model], sources: Sources, config: Config) -> None:
    """Fill in the inputs and members of `names`, and of every model that they read.

    A member that no model serves is added to `models`, for the sources that lack it.
    """
    given, waiting = dict(models), list(dict.fromkeys(names))
    for name in waiting:
        model = models[name]
        _link_needs(model, given)
        for source, about in list(model.by_source.items()):
            served = {member: _member(model, member, source, given) for member in about.members}
            model.members[source] = served
            for member in sorted(set(served.values()) - given.keys()):
                if member not in models or source not in models[member].sources:
                    added = _describe(member, ModelConfig(), {source: sources[source]}, config)
                    models.setdefault(member, added).by_source |= added.by_source
                    waiting.append(member)
        _check_cut(model, models)
        waiting += sorted(model.upstream - set(waiting))


def _link_needs(model: Model, models: dict[str, Model]) -> None:
    unused = model.config.inputs.keys() - set(model.about.needs)
    if unused and not model.about.load_error:
        raise ConfigError(
            f"models.{model.name}.inputs: {model.estimator} needs no {min(unused)!r}; "
            + suggestion(min(unused), model.about.needs)
        )
    for source in model.sources:
        served = {need: _serving(model, need, source, models) for need in model.about.needs}
        model.inputs[source] = served
        for read in (models[name] for name in served.values()):
            read.read_up_to_days = max(read.read_up_to_days, model.about.longest_period_days)


def _member(model: Model, member: str, source: str, models: dict[str, Model]) -> str:
    """The model of that name, or else the source's one model of the estimator of that name."""
    able = [member]
    if member not in models:
        if member not in (installed := installed_estimators()):
            raise ConfigError(
                f"models.{model.name}: its member {member!r} is no model and no installed "
                f"estimator; {suggestion(member, {*models, *installed} - {model.name})}"
            )
        same = [other for other in models.values() if other.estimator == member]
        able = [other.name for other in same if source in other.sources] or able
    if len(able) > 1:
        raise ConfigError(
            f"models.{model.name}: its member {member!r} could be {' or '.join(able)}; "
            "choose by giving the model's name as the member"
        )
    if able[0] == model.name:
        raise ConfigError(f"models.{model.name} cannot be its own member")
    return able[0]


def _serving(model: Model, need: str, source: str, models: dict[str, Model]) -> str:
    regions = model.config.regions
    able = [
        other.name
        for other in models.values()
        if other.estimator == need
        and source in other.sources
        and (not regions or not other.config.regions or set(regions) & set(other.config.regions))
    ]
    named = model.config.inputs.get(need)
    if named and named not in able:
        raise ConfigError(
            f"models.{model.name}.inputs: {named!r} is not a {need} model of the same source and "
            f"regions; {suggestion(named, able)}"
        )
    if not able:
        raise ConfigError(
            f"models.{model.name} needs the results of {need} for source {source!r} and its "
            f"regions; add [models.{need}]"
        )
    if not named and len(able) > 1:
        raise ConfigError(
            f"models.{model.name} could read {' or '.join(able)}; "
            f'choose one with inputs = {{ {need} = "{able[0]}" }}'
        )
    return named or able[0]


def _check_cut(model: Model, models: dict[str, Model]) -> None:
    end = model.config.end
    for name in model.upstream:
        if end and (models[name].config.end or date.max) > end:
            raise ConfigError(
                f"models.{model.name} ends on {end}, but its input {name} sees later data; "
                f"give [models.{name}] the same end"
            )


def _in_order(names: list[str], models: dict[str, Model]) -> list[Model]:
    """`names` and all that they read. Panels start first, as their one job is the longest."""
    for name in (names := list(dict.fromkeys(names))):
        names += sorted(models[name].upstream - set(names))
    sorter = TopologicalSorter({name: sorted(models[name].upstream) for name in names})
    try:
        ordered = [models[name] for name in sorter.static_order()]
        return sorted(ordered, key=lambda model: bool(model.upstream) or not model.about.is_panel)
    except CycleError as error:
        raise ConfigError(f"models need each other: {' -> '.join(error.args[1])}") from None
