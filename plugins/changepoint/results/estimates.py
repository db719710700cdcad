"""A fit's rows for `estimates`."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from epitide.common.arrays import Floats
from epitide.plugins.contract import HUB_QUANTILES, QUANTILES
from epitide.plugins.epi.growth import GROWTH_DAYS, weekly_growth
from epitide.plugins.summaries import HUB_LEVELS, draw_quantiles, summarise_quantiles
from ..problem import Draws, Problem
from .goodness_of_fit import Misfit
from .trajectories import Trajectory, with_noise


class Estimates:
    """Turns trajectories into rows."""

    def __init__(
        self, problem: Problem, p: Draws, fitted: Trajectory, counts: pd.DataFrame
    ) -> None:
        self.p, self.fitted, self.days = p, fitted, problem.days
        self.drifts = problem.settings.drift > 0
        self.dates = pd.date_range(problem.first_date, periods=len(fitted.cases))
        self.future = np.arange(len(self.dates)) >= self.days
        # Infections after this day have yet to be reported, in the typical draw.
        self.last_informed = problem.reports.last[-1] - np.median(p["delay"])

        counts = counts.loc[problem.first_date :]
        so_far = counts["cases"].fillna(0).cumsum().to_numpy()
        totals = counts["cumulative_cases"].to_numpy()
        known = np.flatnonzero(np.isfinite(totals))
        self.opening = max(totals[known[0]] - so_far[known[0]], 0) if len(known) else 0
        last_seen = problem.reports.last[-1]
        total = totals[last_seen] if last_seen in known else self.opening + so_far[last_seen]
        # Forecast totals go on from the last reported total, not from the fitted one.
        self.closing = total + fitted.cases[last_seen + 1 : self.days].sum(axis=0)

    def of_fit(self, misfit: Misfit, rng: np.random.Generator) -> Iterator[pd.DataFrame]:
        by_report = np.where(self.future, "forecast", "estimate")
        unsettled = ~self.future & (np.arange(len(self.dates)) > self.last_informed)
        by_infection = np.where(unsettled, "provisional", by_report)
        for quantity, draws in _rates(self.fitted).items():
            yield self._rows(quantity, draws, by_infection)

        past, ahead = self.fitted.cases[: self.days], self.fitted.cases[self.days :]
        error = np.exp(misfit.log_sd * rng.standard_normal(len(self.p["mu"])))
        yield self._weekly_growth(misfit, error)
        level = misfit.factor[-1] * error if self.drifts else 1
        ahead = with_noise(self.p, ahead * level, rng)
        cases = np.vstack([past, ahead])
        yield self._rows("cases", cases, by_report)
        yield self._rows("cumulative_cases", self._running_total(cases), by_report)
        if weeks := len(ahead) // 7:
            weekly = ahead[: 7 * weeks].reshape(weeks, 7, -1).sum(axis=1)
            ends = self.dates[self.days + 6 :: 7]
            yield _summarised("weekly_cases", ends, weekly, np.array("forecast"))

    def of_scenario(self, name: str, trajectory: Trajectory) -> Iterator[pd.DataFrame]:
        cases = trajectory.cases
        totals = {"cases": cases, "cumulative_cases": self._running_total(cases)}
        for quantity, draws in (_rates(trajectory) | totals).items():
            yield self._rows(quantity, draws, np.array("scenario")).assign(scenario=name)

    def _weekly_growth(self, misfit: Misfit, error: Floats) -> pd.DataFrame:
        """Of the curve as moved to each week's reports, give or take a week's `error` a week."""
        days = len(misfit.factor)
        # An epidemic that has died out can underflow to 0.
        level = np.maximum(self.fitted.cases[:days], 1e-100) * misfit.factor[:, None]
        draws = (1 + weekly_growth(level[:-GROWTH_DAYS], level[GROWTH_DAYS:])) * error - 1
        dates = self.dates[GROWTH_DAYS:days]
        return _summarised("weekly_growth", dates, draws, np.array("estimate"))

    def _running_total(self, cases: Floats) -> Floats:
        totals: Floats = self.opening + cases.cumsum(axis=0)
        fitted_closing = self.opening + self.fitted.cases[: self.days].sum(axis=0)
        totals[self.days :] += self.closing - fitted_closing
        return np.maximum(totals, self.opening)

    def _rows(self, quantity: str, draws: Floats, kinds: np.ndarray) -> pd.DataFrame:
        return _summarised(quantity, self.dates, draws, kinds)


def _summarised(quantity: str, dates: pd.Index, draws: Floats, kinds: np.ndarray) -> pd.DataFrame:
    """Only forecasts keep all 23 quantiles."""
    kinds = np.resize(kinds, len(draws))
    spread = summarise_quantiles(draw_quantiles(draws.T, HUB_LEVELS))
    for name in HUB_QUANTILES.keys() - QUANTILES:
        spread[name] = np.where(kinds == "forecast", spread[name], np.nan)
    return pd.DataFrame({"quantity": quantity, "date": dates, "kind": kinds} | spread)


def _rates(trajectory: Trajectory) -> dict[str, Floats]:
    return {"lambda": trajectory.rate, "growth_rate": trajectory.growth_rate, "rt": trajectory.rt}
