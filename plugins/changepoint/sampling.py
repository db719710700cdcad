"""Draws from the posterior with nutpie, and says whether the chains converged."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from epitide.plugins.changepoint import libraries, native
from epitide.plugins.changepoint.problem import Draws, Problem
from epitide.plugins.changepoint.search import Peak
from epitide.plugins.changepoint.target import Target
from epitide.plugins.summaries import Floats

MAX_RHAT, MIN_ESS, MAX_DIVERGENT_SHARE = 1.05, 100, 0.0075


@dataclass(frozen=True)
class Effort:
    tune: int
    draws: int
    target_accept: float = 0.8
    maxdepth: int = 8


@dataclass(frozen=True)
class Posterior:
    chains: Draws
    """One row for each chain."""
    divergences: int
    gradients_per_draw: float
    retried: bool = False

    @cached_property
    def draws(self) -> Draws:
        return {name: chains.ravel() for name, chains in self.chains.items()}

    @cached_property
    def max_rhat(self) -> float:
        return _worst([libraries.rhat(chains) for chains in self.chains.values()], max)

    @cached_property
    def min_ess(self) -> float:
        return _worst([libraries.bulk_ess(chains) for chains in self.chains.values()], min)

    @property
    def divergent_share(self) -> float:
        return self.divergences / self.chains["mu"].size

    @property
    def faults(self) -> list[str]:
        """Why the draws may not represent the posterior."""
        checks = {
            f"R-hat is {self.max_rhat:.3f} (limit {MAX_RHAT})": self.max_rhat <= MAX_RHAT,
            f"the effective sample size is {self.min_ess:.0f} (at least {MIN_ESS} needed)": (
                self.min_ess >= MIN_ESS
            ),
            f"{self.divergent_share:.2%} of draws diverged (limit {MAX_DIVERGENT_SHARE:.2%})": (
                self.divergent_share <= MAX_DIVERGENT_SHARE
            ),
        }
        return [fault for fault, passed in checks.items() if not passed]


def sample_posterior(peak: Peak, rng: np.random.Generator) -> Posterior:
    """Sample, and if that does not converge, once more for longer and in smaller steps."""
    settings = peak.problem.settings
    effort = Effort(settings.tune, settings.draws)
    if settings.backend == "pymc":
        return sample_definition(compile_definition(peak), peak.problem, effort, rng)
    target = Target.around(peak.problem, peak.x)
    first = sample_compiled(target, effort, rng)
    if not first.faults:
        return first
    harder = Effort(2 * effort.tune, 3 * effort.draws, target_accept=0.95)
    return replace(sample_compiled(target, harder, rng), retried=True)


def sample_compiled(target: Target, effort: Effort, rng: np.random.Generator) -> Posterior:
    def start(seed: int) -> Floats:
        return np.random.default_rng(seed).standard_normal(target.dimension)

    model = libraries.native_model(native.logp, native.copy, target.pack(), target.dimension, start)
    variables, stats = _run(model, target.problem, effort, rng, low_rank=True)
    z = variables["z"]
    _, draws, _ = target.evaluate(z.reshape(-1, target.dimension))
    return _posterior({name: flat.reshape(z.shape[:2]) for name, flat in draws.items()}, stats)


def compile_definition(peak: Peak) -> Any:
    """The PyMC model as written, for nutpie, with chains that start at the peak."""
    from epitide.plugins.changepoint.model import build_model

    target = Target.around(peak.problem, peak.x)
    _, at_peak, _ = target.evaluate(np.zeros((1, target.dimension)))
    starts = {name: float(value[0]) for name, value in _on_the_circle(at_peak).items()}
    return libraries.nutpie.compile_pymc_model(
        build_model(peak.problem), initial_points=starts, jitter_rvs=set()
    )


def sample_definition(
    compiled: Any, problem: Problem, effort: Effort, rng: np.random.Generator
) -> Posterior:
    variables, stats = _run(compiled, problem, replace(effort, maxdepth=10), rng, low_rank=False)
    return _posterior({name: variables[name][..., 0] for name in problem.priors}, stats)


def _run(
    model: Any, problem: Problem, effort: Effort, rng: np.random.Generator, low_rank: bool
) -> tuple[Draws, Draws]:
    seed, chains = int(rng.integers(2**63)), problem.settings.chains
    return libraries.run_nuts(model, low_rank=low_rank, chains=chains, seed=seed, **vars(effort))


def _posterior(chains: Draws, stats: Draws) -> Posterior:
    return Posterior(_on_the_circle(chains), int(stats["diverging"].sum()), stats["n_steps"].mean())


def _on_the_circle(draws: Draws) -> Draws:
    """With the phase within half a turn of its circular mean, so that its quantiles make sense."""
    if "weekly_phase" not in draws:
        return draws
    turns = np.exp(1j * draws["weekly_phase"])
    centre = np.angle(turns.mean())
    return draws | {"weekly_phase": centre + np.angle(turns * np.exp(-1j * centre))}


def _worst(values: list[float], pick: Any) -> float:
    """Undefined, and so failing its check, if a chain never moved."""
    return float(pick(values)) if np.isfinite(values).all() else float("nan")
