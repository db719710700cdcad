"""`epitide plugins` and `epitide diseases`: the estimators, and the timings that they can take."""

import json
from typing import Annotated

import typer

from epitide.flows.errors import ConfigError, RunError


def plugins(
    name: Annotated[str | None, typer.Argument(help="Show this one's settings too.")] = None,
) -> None:
    """List the installed estimators, or describe one."""
    from epitide.common.messages import suggestion
    from epitide.flows.execution.pool import POOL
    from epitide.flows.terminal import cell_table, plain_console
    from epitide.plugins.registry import installed_estimators, package_of

    installed, console = installed_estimators(), plain_console()
    if name and name not in installed:
        raise ConfigError(f"no estimator named {name!r}; {suggestion(name, installed)}")
    found = {each: POOL.describe(each, {}) for each in ([name] if name else installed)}
    rows = [
        [each, about.version, package_of(installed[each][0]), ", ".join(about.needs), about.summary]
        for each, about in found.items()
        if not about.load_error
    ]
    if rows:
        console.print(
            cell_table(["estimator", "version", "package", "needs", "what it does"], rows)
        )
    if broken := [about.load_error for about in found.values() if about.load_error]:
        raise RunError("\n".join(broken))
    if not name:
        return
    about = found[name]
    defaults = json.loads(about.settings_json)
    settings = []
    for key, keys in about.settings_schema["properties"].items():
        required = key in about.settings_schema.get("required", [])
        default = "(required)" if required else json.dumps(defaults.get(key, keys.get("default")))
        settings.append([key, default, " ".join(keys.get("description", "").split())])
    window = f"the last {about.window_days} days" if about.window_days else "every day"
    together = ", of every region at once" if about.is_panel else ""
    console.print(f"\nBy default it sees {window}{together}.")
    if about.members:
        console.print(f"Its members are {', '.join(about.members)}.")
    if settings:
        console.print("", cell_table(["setting", "default", "meaning"], settings))
    if about.quantities:
        console.print("", cell_table(["quantity", "meaning"], list(about.quantities.items())))


def diseases() -> None:
    """List the values of `disease`, with their timings and sources."""
    from epitide.flows.terminal import cell_table, plain_console
    from epitide.plugins.epi.diseases import DEFAULT_DISEASE, DISEASES, REPORTING_LAG

    rows = [
        [name, *(f"{days.mean:g} (sd {days.sd:g})" for days in (each.generation_time, each.delay))]
        for name, each in DISEASES.items()
    ]
    console = plain_console()
    console.print(cell_table(["disease", "generation time, days", "delay to a report, days"], rows))
    console.print(
        f"\nWithout `disease`, {DEFAULT_DISEASE} is assumed. A delay is the incubation period plus "
        f"an assumed reporting lag of {REPORTING_LAG.mean:g} days (sd {REPORTING_LAG.sd:g}).\n"
    )
    for name, each in DISEASES.items():
        console.print(f"{name}: {each.sources}")
