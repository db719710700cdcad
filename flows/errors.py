"""Expected failures: each is told in a line or two, with no traceback."""

import errno

# By name, so that the command line starts without importing the packages that define them.
USAGE_ERRORS = {"ConfigError", "PluginError", "SuiteError"}
RUN_ERRORS = {"RunError", "ReadError", "WarehouseError"}


class ConfigError(Exception):
    """Wrong usage or config."""


class RunError(Exception):
    """A command could not do its work."""


def explain_failure(error: BaseException) -> tuple[str, int] | None:
    """The message and exit status for an expected failure; None for a bug."""
    kinds = {
        f"{kind.__module__.strip('_').split('.')[0]}.{kind.__name__}"
        for kind in type(error).__mro__
    }
    ours = {kind.removeprefix("epitide.") for kind in kinds}
    if ours & USAGE_ERRORS:
        return str(error), 2
    if ours & RUN_ERRORS:
        return str(error), 1
    if isinstance(error, OSError) or "duckdb.Error" in kinds:
        cause = str(error).partition("\n")[0]
        full = getattr(error, "errno", None) == errno.ENOSPC or "No space left" in cause
        if full:
            return f"the disk is full ({cause}); free some space and run again", 1
        if isinstance(error, OSError) or kinds & {
            "duckdb.OperationalError",
            "duckdb.FatalException",
        }:
            return cause, 1
    return None
