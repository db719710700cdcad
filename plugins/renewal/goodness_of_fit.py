"""Says when the model cannot describe the reports."""

from .exposure import Reports
from .laplace import Solution

MOST_NOISE = 1.5
MOST_OUTLIERS = 0.2
MOST_CASES_IN_OUTLIERS = 0.5
NEWEST_REPORTS = 3
"""Beyond these limits the fit is flagged; `lack_of_fit` words each one. Judgements."""


def lack_of_fit(reports: Reports, solution: Solution, explosive_days: int) -> list[str]:
    """Why not to trust the fit."""
    outliers = solution.outlier_chance > 0.5
    set_aside = reports.counts[outliers].sum() / max(reports.counts.sum(), 1)
    lone = outliers.sum() == 1 and not outliers[-1]
    checks = {
        f"reports scatter by {solution.noise.sd:.0%} of their mean, too much to follow": (
            solution.noise.sd > MOST_NOISE
        ),
        f"{outliers.mean():.0%} of reports are outliers": outliers.mean() > MOST_OUTLIERS,
        f"{set_aside:.0%} of the total is in reports that the model treats as outliers": (
            set_aside > MOST_CASES_IN_OUTLIERS and not lone
        ),
        f"the newest {NEWEST_REPORTS} reports are far from the fit, which ignores them": (
            outliers[-NEWEST_REPORTS:].all()
        ),
        f"on {explosive_days} days, left out, growth is too fast to come from local spread": (
            explosive_days > 0
        ),
    }
    return [fault for fault, found in checks.items() if found]
