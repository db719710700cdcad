"""More cases than expected, on the evidence of a week and of the one before it together.

    alarm = two weeks' sum is passed with a chance under alpha, and the newer one is itself high
            or the newer one alone is passed with a chance under 0.3 alpha

Each sum is a negative binomial, whose mean and variance come from `harmonics.py`. The variance
allows for weeks that move together, for the error of the fit, and for that of the nowcast.

Source: the rule is epitide's own. It is a scan in time, over windows of one and two weeks.
"""

import numpy as np
from pydantic import Field

from .chance import Chance
from .harmonics import YEAR_WEEKS, fit_curves
from .regression import SKIPPED_WEEKS
from .screening import Assessed, Screening, Verdicts

FEWEST_YEARS = 3
FEWEST_KNOWN_WEEKS = 60
ONE_WEEK_SHARE = 0.3
ITSELF_HIGH = 0.1
"""Without this bound on its own chance, the week after each outbreak would raise an alarm."""


class Scan(Screening):
    """Whether the last one or two weeks have more cases than earlier years allow."""

    class Settings(Screening.Settings):
        alpha: float = Field(0.008, gt=0, lt=ITSELF_HIGH)
        """The chance with which two weeks with no outbreak pass their limit, at most."""
        years: int = Field(10, ge=FEWEST_YEARS, le=50)
        """How many earlier years are used, where there are so many."""

    def lack(self, settings: Settings) -> str:
        return f"{FEWEST_YEARS} years of counts"

    def judge(self, assessed: Assessed, settings: Settings) -> Verdicts:
        weeks = np.minimum(assessed.age, round(settings.years * YEAR_WEEKS))
        times = np.arange(-weeks.max(initial=0), -SKIPPED_WEEKS)
        counts = assessed.earlier(times)
        is_usable = np.count_nonzero(~np.isnan(counts), axis=1) >= FEWEST_KNOWN_WEEKS
        curves = fit_curves(counts, times, is_usable & (weeks >= FEWEST_YEARS * int(YEAR_WEEKS)))

        now = assessed.so_far(Chance(curves.expected, curves.dispersion))
        before = assessed.so_far(Chance(curves.expected_before, curves.dispersion), -1)
        variances = now.mean * now.dispersion, before.mean * before.dispersion
        mean = now.mean + before.mean
        variance = sum(variances) + 2 * curves.correlation * np.sqrt(np.multiply(*variances))
        one = Chance(now.mean, now.dispersion + now.mean * curves.log_variance)
        two = Chance(mean, variance / mean + mean * curves.log_variance)

        observed, last_week, alpha = assessed.observed, assessed.reported(-1), settings.alpha
        high = one.limit(ITSELF_HIGH)
        together = np.maximum(two.limit(alpha) - last_week, high)
        threshold = np.fmin(one.limit(ONE_WEEK_SHARE * alpha), together)
        threshold = np.maximum(threshold, assessed.too_few(settings.min_cases))
        score = np.fmax(
            np.maximum(one.surprise(observed) + np.log10(ONE_WEEK_SHARE), 0),
            np.where(observed > high, two.surprise(observed + last_week), np.nan),
        )
        years = np.rint(weeks / YEAR_WEEKS)
        return Verdicts("scan", years, one.mean, threshold, score, one.above(threshold))
