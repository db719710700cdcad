"""The same model in PyMC, with no approximation: a check on the fast form."""

from typing import Any

import numpy as np

from epitide.common.arrays import WEEK, Floats
from epitide.plugins.epi import samplers
from epitide.plugins.epi.samplers import MAX_DIVERGENT_SHARE, MAX_RHAT, MIN_ESS
from . import noise
from .laplace import Solution
from .model import Model, Posterior
from .prior import LOG_SCALE_SD

pm = samplers.quiet_import("pymc")
pt = samplers.quiet_import("pytensor.tensor")

CHAINS, MOST_TUNING = 2, 300
"""The fewest chains that R-hat can compare, and the most tuning draws for each. Judgements."""
TARGET_ACCEPT = 0.95
"""Small steps: large counts pin the curve to a narrow, bent ridge, on which longer ones diverge."""


def define(model: Model, start: Solution) -> Any:
    """The PyMC model. `start` shapes the sampler's coordinates, and gives the size of chance."""
    prior, reports = model.prior, model.reports
    with pm.Model() as definition:
        log_scales = pm.Normal("log_scales", prior.log_scale_means, LOG_SCALE_SD)
        log_noise = pm.Normal("log_noise", np.log(noise.NOISE_MEDIAN), noise.NOISE_LOG_SD)
        outlier_share = pm.Beta("outlier_share", *noise.OUTLIER_PRIOR)
        variances = pt.dot(prior.variance_shares, pt.exp(2 * log_scales)) + start.fixed_variances
        coefficients = pm.Deterministic("coefficients", _coefficients(variances, start))
        infections = _infections(model, coefficients[: prior.chance_part.stop])
        pm.Deterministic("log_infections", pt.log(infections))

        reporting = coefficients[prior.reporting_part]
        factors = pt.exp(pt.dot(model.reporting_curves, reporting))
        factors /= pt.exp(pt.dot(prior.weekday_curves, reporting[: WEEK - 1])).mean()
        means = pt.dot(reports.exposure, factors * pt.dot(model.delay_matrix, infections))
        noise_sd = pt.maximum(pt.exp(log_noise), noise.SMALLEST_NOISE)
        sizes = 1 / (noise_sd**2 / reports.days + reports.correction_variance)
        ordinary = pm.logp(
            pm.NegativeBinomial.dist(mu=means, alpha=sizes), reports.counts.round().astype(int)
        )
        scale = means + noise.OUTLIER_FLOOR
        outlier = pt.log(scale / (scale + reports.counts) / (scale + reports.counts + 1))
        either = pt.logaddexp(pt.log1p(-outlier_share) + ordinary, pt.log(outlier_share) + outlier)
        pm.Potential("reports", either.sum())
    return definition


def _coefficients(variances: Any, start: Solution) -> Any:
    """Normal(0, variances), in coordinates where the posterior is nearly a standard normal."""
    standard = pm.Flat("standard", shape=len(start.linear.shift))
    root = pt.linalg.cholesky(start.linear.precision + pt.diag(1 / variances))
    centre = pt.linalg.solve_triangular(root, start.linear.shift, lower=True)
    coefficients = pt.linalg.solve_triangular(root.T, centre + standard, lower=False)
    log_prior = -(coefficients**2 / variances + pt.log(variances)).sum() / 2
    pm.Potential("prior", log_prior - pt.log(pt.diag(root)).sum())
    return coefficients


def _infections(model: Model, coefficients: Any) -> Any:
    """The renewal equation as one triangular system."""
    driven = pt.exp(pt.dot(model.drivers, coefficients))
    seeded = 1.0 * (np.arange(model.days) < model.seed_days)
    earlier = model.generation_matrix * (1 - seeded[:, None])
    system = np.eye(model.days) - driven[:, None] * earlier
    from_outside = np.where(seeded, np.exp(model.log_seed), model.outside)
    return pt.linalg.solve_triangular(system, driven * from_outside, lower=True)


def draw_nuts(model: Model, solution: Solution, draws: int, rng: np.random.Generator) -> Posterior:
    each = max(draws // CHAINS, 100)
    starts = {"log_scales": solution.log_scales, "log_noise": np.log(solution.noise.sd)}
    with samplers.quiet():
        compiled = samplers.nutpie.compile_pymc_model(
            define(model, solution), initial_points=starts
        )
        chains, stats = samplers.run_nuts(
            compiled, low_rank=False, chains=CHAINS, draws=each, tune=min(each, MOST_TUNING),
            seed=int(rng.integers(2**63)), maxdepth=8, target_accept=TARGET_ACCEPT,
        )  # fmt: skip
        weekly = chains["log_infections"][..., ::-7]
        watched = np.concatenate([weekly, chains["log_scales"], chains["log_noise"]], axis=2)
        columns = np.moveaxis(watched, 2, 0)
        diagnostics = {
            "max_rhat": float(np.max([samplers.rhat(column) for column in columns])),
            "min_ess": float(np.min([samplers.bulk_ess(column) for column in columns])),
            "divergences": float(stats["diverging"].sum()),
        }
    pooled: dict[str, Floats] = {name: np.concatenate(values) for name, values in chains.items()}
    return Posterior(
        model,
        pooled["coefficients"].T.astype(np.float32),
        np.exp(pooled["log_infections"].T, dtype=np.float32),
        np.exp(pooled["log_scales"].T),
        np.exp(pooled["log_noise"][:, 0]).clip(min=noise.SMALLEST_NOISE),
        pooled["outlier_share"][:, 0],
        diagnostics,
        _fault(diagnostics, CHAINS * each),
    )


def _fault(diagnostics: dict[str, float], draws: int) -> str | None:
    rhat, ess, divergences = diagnostics.values()
    if rhat <= MAX_RHAT and ess >= MIN_ESS and divergences <= MAX_DIVERGENT_SHARE * draws:
        return None
    return (
        f"the chains did not converge (R-hat {rhat:.3f}, effective sample size {ess:.0f}, "
        f"{divergences:.0f} divergences): raise `draws`"
    )
