"""Estimation of the yearly loss trend from the level of losses in each period.

The levels come from the model E[loss] = exposure × contract's rate × period's level, fitted by
quasi-Poisson likelihood. Each contract is thus compared only with itself, so new business, lapses
and growth do not show as trend. Neither does inflation that a manual rate already follows.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from credcore.findings import Finding
from credcore.portfolio import Cells, Floats, Mask, Portfolio

_PRIOR_SD = 0.03
_MOST_STEPS = 50
_SLIGHT_DRIFT = 0.01


@dataclass(frozen=True)
class Trend:
    """An estimated yearly loss trend, as a fraction.

    `rate` is the trend applied. It is the `observed` trend shrunk towards 0, and a larger standard
    error `se` shrinks it further. `observed` is None if there were too few periods.
    """

    rate: float
    observed: float | None = None
    se: float | None = None

    def finding(self) -> Finding:
        """Return a note that states the estimated trend, or a warning that there is no estimate."""
        if self.observed is None:
            message = (
                "No trend was applied: estimating one needs three periods with losses among "
                "contracts that have several. Give it as a fraction, such as trend = 0.03."
            )
            return Finding("warning", "trend-not-estimated", message)
        message = (
            f"Estimated a trend of {self.rate:+.1%} a year. Like for like, losses moved by "
            f"{self.observed:+.1%} a year, with a standard error of {self.se:.1%}, and that was "
            "shrunk towards 0 accordingly. A cycle can be mistaken for a trend."
        )
        return Finding("note", "trend-estimated", message)


def estimate_trend(portfolio: Portfolio) -> Trend:
    """Estimate the yearly trend by regressing the logarithm of each period's loss level on time.

    The portfolio's losses must be developed, but not yet trended or capped. The slope is shrunk
    towards 0 under a normal prior.
    """
    periods, levels = _log_levels(replace(portfolio, decay=1.0))
    if len(periods) < 3:
        return Trend(0.0)
    years = (periods - periods.mean()) / portfolio.periods_per_year
    slope = float(years @ levels / (years @ years))
    residuals = levels - levels.mean() - slope * years
    variance = float(residuals @ residuals / (len(years) - 2) / (years @ years))
    shrunk = slope * _PRIOR_SD**2 / (_PRIOR_SD**2 + variance)
    return Trend(math.expm1(shrunk), math.expm1(slope), math.sqrt(variance) * math.exp(slope))


def double_trend_findings(portfolio: Portfolio, trend: float) -> Iterator[Finding]:
    """Yield a warning if the user's `trend` may double-count a trend already in the manual rate."""
    if not (trend and "manual_rate" in portfolio.contracts):
        return
    moved, periods = np.sum([(0, 0), *portfolio.map(_manual_rate_changes)], axis=0)
    drift = math.expm1(moved / periods * portfolio.periods_per_year) if periods else 0.0
    if drift * math.copysign(1, trend) > _SLIGHT_DRIFT:
        message = (
            f"Like for like, the manual rate moves by {drift:+.1%} a year, and the prices follow "
            f"it. The trend of {trend:+.1%} comes on top. Give the trend net of that, or set "
            'trend = "estimated".'
        )
        yield Finding("warning", "trend-counted-twice", message)


def _manual_rate_changes(cells: Cells) -> tuple[float, float]:
    """Return the total change in log manual rate, and the total number of periods elapsed.

    Both are summed over each contract's consecutive cells, weighted by exposure times manual rate.
    Their ratio is the growth of the log manual rate per period.
    """
    weight = (_volume(cells)[1:]) * (np.diff(cells.groups.numbers.to_numpy()) == 0)
    rate, period = (cells.frame[name].to_numpy() for name in ("manual_rate", "period"))
    return weight @ np.diff(np.log(rate)), weight @ np.diff(period)


def _volume(cells: Cells) -> Floats:
    """Return each cell's exposure, multiplied by its manual rate if it has one."""
    manual = cells.frame.get_column("manual_rate", default=1.0)
    return np.asarray((cells.w * manual).to_numpy())


def _log_levels(portfolio: Portfolio) -> tuple[Floats, Floats]:
    """Return the periods whose loss level can be estimated, and the logarithms of those levels."""
    periods = np.array(portfolio.periods)
    usable, logs = fit_levels(
        lambda levels: portfolio.map(partial(_newton_sums, periods, levels)), len(periods)
    )
    return periods[usable], logs[usable]


def fit_levels(sums_at: Callable[[Floats], list[Any]], periods: int) -> tuple[Mask, Floats]:
    """Fit each period's loss level in the model E[loss] = exposure × contract's rate × level.

    The result is a mask of the periods that have a level, and the logarithms of the levels. A
    period with no loss has no level.

    The fit uses Newton's method, with the contracts' rates profiled out. Given trial levels,
    `sums_at` returns the result of `_newton_sums` for each part of the portfolio.
    """
    usable, logs = np.ones(periods, dtype=bool), np.zeros(periods)
    for _ in range(_MOST_STEPS):
        if not (parts := sums_at(np.exp(logs) * usable)):
            return np.zeros_like(usable), logs
        actual, expected, together = (np.sum(sums, axis=0) for sums in zip(*parts, strict=True))
        if (usable & (actual <= 0)).any():
            usable &= actual > 0
            continue
        step = np.linalg.lstsq(np.diag(expected) - together, actual - expected, rcond=1e-10)[0]
        logs += step / max(1, np.abs(step).max())
        # Convergence is quadratic, so the error left after so small a step is negligible.
        if np.abs(step).max() < 1e-5:
            break
    return usable, logs


def _newton_sums(periods: Floats, levels: Floats, cells: Cells) -> list[Any]:
    """Return the sums needed for one Newton step in fitting the periods' loss levels.

    They are each period's actual losses, its expected losses at the trial `levels`, and the part of
    the Hessian that links one period to another.
    """
    from scipy.sparse import csr_array

    groups, place = cells.groups, np.searchsorted(periods, cells.frame["period"].to_numpy())
    volume = _volume(cells) * levels[place]
    comparable = (groups.repeat(groups.add((volume > 0).astype(float))) > 1) & (volume > 0)
    loss = np.clip((cells.w * cells.x).to_numpy(), 0, None) * comparable
    share = np.nan_to_num(volume / groups.repeat(groups.add(volume)))
    total = groups.repeat(groups.add(loss))
    roots = csr_array((share * np.sqrt(total), place, groups.offsets), (len(groups), len(periods)))
    actual, expected = (np.bincount(place, part, len(periods)) for part in (loss, share * total))
    return [actual, expected, (roots.T @ roots).toarray()]
