"""changepoint on its paper's six models, and against the same model written plainly."""

import os
import resource
import subprocess
import sys
import tempfile
from collections.abc import Iterator

import numpy as np

from benchmarks.support.figures import SHARED, Figure, cpu_seconds
from epitide.plugins import Series, fit
from epitide.plugins.changepoint import Changepoint, sampling, search
from epitide.plugins.changepoint.compiled.target import Target
from epitide.plugins.changepoint.problem import build_problem
from epitide.plugins.counts_table import complete_counts
from epitide.plugins.epi import samplers
from tests.support import change_point_study as study

PLAIN_NUTS = sampling.NutsOptions(tune=1000, draws=500)
ONE_FIT = """
from epitide.plugins import fit
from tests.support.simulated_changes import Epidemic
fit("changepoint", Epidemic().counts())
"""


def figures() -> Iterator[Figure]:
    india = study.india(SHARED / study.CONFIRMED)
    yield from _paper(india)
    yield from _first_fit()
    yield from _against_plain(india)


def _paper(india) -> Iterator[Figure]:
    for model, elpd in study.PAPER_ELPD.items():
        result = fit("changepoint", india, study.POPULATION, **study.keywords(model))
        d = result.diagnostics.set_index("name")["value"]
        name, ours = f"{model}, ELPD", f"{d.elpd_loo:.2f} (s.e. {d.elpd_se:.1f})"
        gap, most = d.elpd_loo - elpd, study.ELPD_TOLERANCE
        if model == study.SEIR:
            verdict = "reproduced" if abs(gap) <= most else "not reproduced"
            yield Figure(name, f"{ours}, {gap:+.1f} from the paper's {elpd}: {verdict}")
        else:
            yield Figure(name, ours, f"{elpd} +- {most}", abs(gap) <= most)
        yield Figure(
            f"{model}, R-hat, bulk ESS, divergent",
            f"{d.max_rhat:.3f}, {d.min_ess:.0f}, {d.divergent_share:.2%}",
            "<= 1.01, >= 400, < 0.75%",
            d.max_rhat <= 1.01 and d.min_ess >= 400 and d.divergent_share < 0.0075,
        )
        medians = result.parameters.set_index("name")["value"]
        names = [*study.PAPER_INTERVALS.get(model, ()), *study.PAPER_MEDIANS.get(model, ())]
        yield Figure(f"{model}, medians", ", ".join(f"{n} {medians[n]:.3g}" for n in names))


def _first_fit() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as cache:
        for state in ("an empty", "a filled"):
            before = _children_seconds()
            environment = os.environ | {"XDG_CACHE_HOME": cache}
            subprocess.run([sys.executable, "-c", ONE_FIT], env=environment, check=True)
            seconds = _children_seconds() - before
            yield Figure(f"a new process and one fit, with {state} cache", f"{seconds:.1f} CPU s")


def _children_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def _against_plain(india) -> Iterator[Figure]:
    keywords = study.keywords("two_changes_weekly")
    counts = complete_counts(india).loc[str(keywords.pop("start")) : str(keywords.pop("end"))]
    rng = np.random.default_rng(0)
    series = Series("India", counts, study.POPULATION, None, {}, rng)
    problem = build_problem(series, Changepoint.Settings(**keywords))
    seconds, tuned = cpu_seconds(
        lambda: sampling.sample_posterior(search.posterior_mode(problem, rng), rng)
    )
    yield Figure("compiled", _describe(tuned, seconds))
    tuned_rate = tuned.min_ess / seconds

    target = Target(problem, search.posterior_mode(problem, rng).x)
    with samplers.quiet():
        compiling, compiled = cpu_seconds(lambda: sampling.compile_definition(target))
        seconds, plain = cpu_seconds(
            lambda: sampling.sample_definition(compiled, problem, PLAIN_NUTS, rng)
        )
    yield Figure("plain scan", f"{_describe(plain, seconds)}, after {compiling:.0f} s to compile")
    ratio = tuned_rate / (plain.min_ess / seconds)
    yield Figure("effective samples a CPU second", f"{ratio:.0f} times plain", ">= 30", ratio >= 30)


def _describe(posterior: sampling.Posterior, seconds: float) -> str:
    return (
        f"ESS {posterior.min_ess:.0f} in {seconds:.1f} CPU s, R-hat {posterior.max_rhat:.3f}, "
        f"{posterior.gradients_per_draw:.0f} gradients a draw"
    )
