"""nutpie and ArviZ behind one face, whichever versions this Python has."""

import atexit
import dataclasses
import importlib
import inspect
import logging
import os
import shutil
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from scipy import special

from epitide.common.arrays import Floats

MAX_RHAT, MIN_ESS, MAX_DIVERGENT_SHARE = 1.05, 100, 0.0075
"""Beyond these a sampled fit is flagged. Judgements, looser than PyMC's warnings."""


@contextmanager
def quiet() -> Iterator[None]:
    """Hide libraries' warnings: what matters in them is in a fit's diagnostics."""
    usual = logging.root.manager.disable
    logging.disable(logging.WARNING)
    try:
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            yield
    finally:
        logging.disable(usual)


def quiet_import(name: str) -> Any:
    with quiet():
        try:
            return importlib.import_module(name)
        except OSError:
            # ArviZ 0.23 writes a stamp in the user's cache as it loads, and fails if that is
            # read-only or another process is doing the same.
            with _spare_cache_home():
                return importlib.import_module(name)


@contextmanager
def _spare_cache_home() -> Iterator[None]:
    usual = os.environ.pop("XDG_CACHE_HOME", None)
    with tempfile.TemporaryDirectory(prefix="epitide-") as spare:
        os.environ["XDG_CACHE_HOME"] = spare
        try:
            yield
        finally:
            del os.environ["XDG_CACHE_HOME"]
            if usual is not None:
                os.environ["XDG_CACHE_HOME"] = usual


def _give_pytensor_a_folder() -> None:
    """It compiles into the home folder, and cannot be imported if that is read-only."""
    home, flags = Path("~/.pytensor").expanduser(), os.environ.get("PYTENSOR_FLAGS", "")
    if "compiledir" not in flags and not any(os.access(p, os.W_OK) for p in (home, home.parent)):
        spare = tempfile.mkdtemp(prefix="epitide-")
        atexit.register(shutil.rmtree, spare, ignore_errors=True)
        os.environ["PYTENSOR_FLAGS"] = f"base_compiledir={spare},{flags}"


_give_pytensor_a_folder()
arviz = quiet_import("arviz")
nutpie = quiet_import("nutpie")
OLD_ARVIZ = arviz.__version__.startswith("0.")
_stats = arviz if OLD_ARVIZ else quiet_import("arviz_stats.base").array_stats


def rhat(chains: Floats) -> float:
    """Rank-normalised split R-hat, from one row for each chain."""
    if len(chains) == 1:  # ArviZ wants two.
        chains = chains[:, chains.size % 2 :].reshape(2, -1)
    return float(_stats.rhat(chains))


def bulk_ess(chains: Floats) -> float:
    return float(_stats.ess(chains))


def leave_one_out_weights(log_likelihood: Floats) -> tuple[Floats, Floats]:
    """Pareto-smoothed log weights and each row's Pareto k, from one row for each observation."""
    try:
        weights, pareto_k = _stats.psislw(-log_likelihood if OLD_ARVIZ else log_likelihood)
    except ValueError:  # ArviZ 1 refuses a tail of equal values, which stuck chains leave.
        return special.log_softmax(-log_likelihood, axis=1), np.full(len(log_likelihood), np.inf)
    return weights, pareto_k


def native_model(
    logp: Any, copy: Any, packed: Floats, dimension: int, start: Callable[[int], Floats]
) -> Any:
    """A model for nutpie from two C functions, as `nutpie.compile_pymc_model` would make it."""
    model = nutpie.compile_pymc.CompiledPyMCModel
    # What is not given is for swapping PyMC's data, and differs between versions.
    fields = dict.fromkeys(field.name for field in dataclasses.fields(model)) | {
        "compiled_logp_func": logp,
        "compiled_expand_func": copy,
        "initial_point_func": start,
        "user_data": packed,
        "n_expanded": dimension,
        "shape_info": (["z"], [slice(0, dimension)], [(dimension,)]),
        "_n_dim": dimension,
    }
    return model(**fields)


def run_nuts(
    model: Any, low_rank: bool, **options: Any
) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """Each variable's draws, and `diverging` and `n_steps`, as arrays of chains by draws."""
    if low_rank:
        if "adaptation" in inspect.signature(nutpie.sample).parameters:
            options["adaptation"] = "low_rank"
        else:
            options["low_rank_modified_mass_matrix"] = True
    trace = nutpie.sample(model, cores=1, progress_bar=False, return_raw_trace=True, **options)
    draws, stats = trace.get_arrow_trace()

    def after_tuning(chains: Any, name: str) -> Floats:
        columns = [pa.array(chain.column(name))[-options["draws"] :] for chain in chains]
        flat = [c.flatten() if hasattr(c, "flatten") else c for c in columns]
        values = np.array([column.to_numpy(zero_copy_only=False) for column in flat], dtype=float)
        return values.reshape(len(chains), options["draws"], -1)

    return (
        {name: after_tuning(draws, name) for name in draws[0].column_names},
        {name: after_tuning(stats, name) for name in ("diverging", "n_steps")},
    )
