"""Fits one series and puts what was found into rows."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from epitide.plugins.contract import Result, Series
from epitide.plugins.renewal.forecast import forecast_cases
from epitide.plugins.renewal.laplace import draw_laplace, solve
from epitide.plugins.renewal.model import Model
from epitide.plugins.renewal.reports import read_reports
from epitide.plugins.summaries import summarise_draws

if TYPE_CHECKING:
    from epitide.plugins.renewal import Renewal


def analyse(series: Series, settings: "Renewal.Settings") -> Result:
    reports = read_reports(series.counts)
    model = Model(
        reports, settings.generation_time.probabilities(1), settings.delay.probabilities()
    )
    posterior = draw_laplace(model, solve(model), settings.draws, series.rng)
    rt = np.exp(posterior.log_rt(slice(model.report_days)))
    kinds = np.where(np.arange(len(rt.T))[::-1] < model.lead_days, "provisional", "estimate")
    rows = [{"quantity": "rt", "date": reports.dates, "kind": kinds, **summarise_draws(rt)}]
    gap = (series.counts.index[-1] - reports.dates[-1]).days
    if gap <= 28:
        daily = forecast_cases(posterior, gap + 28, series.population, series.rng)[:, gap:]
        dates = pd.date_range(series.counts.index[-1], periods=29)[1:]
        weekly = daily.reshape(-1, 4, 7).sum(axis=2)
        rows += [
            {"quantity": "cases", "date": dates, "kind": "forecast", **summarise_draws(daily)},
            {
                "quantity": "weekly_cases",
                "date": dates[6::7],
                "kind": "forecast",
                **summarise_draws(weekly),
            },
        ]
    return Result(pd.concat(map(pd.DataFrame, rows), ignore_index=True), flag=posterior.fault)
