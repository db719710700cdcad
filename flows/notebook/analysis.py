"""`analyse`. Most of a small analysis is imports, so the workers start before this process's."""

import os
from collections.abc import Mapping, Sequence
from datetime import date
from typing import TYPE_CHECKING, Any

from epitide.flows.execution.pool import POOL, releasing_workers
from .names import texts

if TYPE_CHECKING:
    import pandas as pd

    from .results import Results

Location = str | os.PathLike[str]
DEFAULT_MODELS = ("renewal", "ensemble", "farrington", "mem")
LIBRARIES = ("scipy.linalg", "scipy.special")
"""Most estimators need these."""


def analyse(
    data: "Location | Sequence[Location] | pd.DataFrame | pd.Series[Any]",
    *,
    models: str | Sequence[str] | Mapping[str, Mapping[str, Any]] | None = None,
    source: str | None = None,
    regions: str | Sequence[str] = (),
    through: date | str | None = None,
    seed: int = 0,
    workers: int | None = None,
    memory_limit_mb: int | None = None,
    progress: bool = True,
    **keys: Any,
) -> "Results":
    """Read, validate, clean and fit case counts, as `epitide run` does on a first night.

    data: a path, a glob, a URL or a list of them; or a pandas, Polars or Arrow table, laid out as
        a file could be.
    models: estimators' names, or tables like those of `[models]`: {"cori": {"window_days": 60}}.
        Left out, they are `renewal`, `ensemble`, `farrington` and `mem`.
    source: the counts' name in the results. Left out, it comes from the file's name.
    regions, through: as `--region` and `--through`.
    seed, workers, memory_limit_mb: as in the config.
    progress: False shows only warnings.
    keys: any key of a source, such as disease="influenza" or columns={"cases": "admissions"}.
    """
    models = models or DEFAULT_MODELS
    execution = {"workers": workers, "memory_limit_mb": memory_limit_mb}
    settings = {
        "models": models if isinstance(models, Mapping) else {each: {} for each in texts(models)},
        "execution": {key: value for key, value in execution.items() if value is not None},
        "seed": seed,
    }
    options = {"regions": texts(regions), "through": through}
    with releasing_workers(), POOL.validator(*LIBRARIES) as validator:
        POOL.start_spare(*LIBRARIES)
        from .in_memory import run_in_memory

        return run_in_memory(data, source, keys, settings, options, validator, progress)
