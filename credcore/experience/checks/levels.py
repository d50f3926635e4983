"""Checks on the level of losses over time: an incomplete last period, a trend, and seasons."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from credcore.experience.adjustments.settings import Adjustments
from credcore.experience.building import Experience
from credcore.experience.checks.level_messages import light_finding, seasonal_finding, trend_finding
from credcore.experience.checks.level_model import LevelModel
from credcore.experience.checks.period_levels import PeriodLevels, period_levels
from credcore.experience.checks.totals import period_totals
from credcore.findings import Finding
from credcore.portfolio import Portfolio

_FEWEST_PERIODS = 3
_FEWEST_CONTRACTS = 50
_CATASTROPHE = math.log(2.5)
_LIGHT = math.log(0.8)
_LIGHT_SIGNIFICANCE = 0.01
_SUSPECT_SIGNIFICANCE = 0.1
_LEAST_TREND = 0.025
_TREND_SIGNIFICANCE = 0.05
_LEAST_SEASON = 0.1
_SEASONS_PROBABILITY = 0.99


def level_findings(
    experience: Experience, adjustments: Adjustments, label: Callable[[int], str], *, projects: bool
) -> Iterator[Finding]:
    """Yield warnings of an incomplete last period, an ignored trend, and seasonal losses.

    `projects` is true if the credibility method fits a trend of its own. No trend is then reported.
    """
    portfolio, per_year = experience.portfolio, experience.portfolio.periods_per_year
    if len(portfolio.periods) < _FEWEST_PERIODS:
        return
    levels = _without_catastrophe(period_levels(experience))
    model = LevelModel.of(levels, per_year)
    factors, suspect = _shortfalls(levels, model, portfolio)
    if factors := factors or _collapse_factor(levels, portfolio):
        yield light_finding(experience, "losses", factors, adjustments, label)
    elif "claims" in portfolio.cell_columns:
        # Where amounts vary widely, the number of claims shows sooner that some are missing.
        counts = _without_catastrophe(period_levels(experience, of_counts=True))
        if factors := _shortfalls(counts, LevelModel.of(counts, per_year), portfolio)[0]:
            yield light_finding(experience, "claim counts", factors, adjustments, label)
    # A period that may be incomplete could be mistaken for a falling trend or a season.
    if suspect := suspect | set(factors):
        levels = levels.only(levels.periods < min(suspect))
        model = LevelModel.of(levels, per_year)
    if len(levels.periods) < max(_FEWEST_PERIODS, 2 * per_year):
        return

    if not (projects or adjustments.estimates_trend):
        slope = model.trend(levels, per_year)
        tail, trend = slope.lower_tail(slope.estimates), math.expm1(slope.mean)
        if abs(trend) >= _LEAST_TREND and 2 * min(tail, 1 - tail) < _TREND_SIGNIFICANCE:
            yield trend_finding(experience, trend)
    if per_year > 1:
        probability, ratios = model.seasons(levels, per_year)
        if probability > _SEASONS_PROBABILITY and np.abs(ratios - 1).max() >= _LEAST_SEASON:
            yield seasonal_finding(portfolio, ratios, adjustments, label)


def _without_catastrophe(levels: PeriodLevels) -> PeriodLevels:
    """Drop the period with the highest loss level if it is at least 2.5 times the next highest."""
    if len(levels.periods) <= _FEWEST_PERIODS:
        return levels
    return levels.only(levels.logs < np.sort(levels.logs)[-2] + _CATASTROPHE)


def _shortfalls(
    levels: PeriodLevels, model: LevelModel, portfolio: Portfolio
) -> tuple[dict[int, float], set[int]]:
    """Find the latest periods whose losses are too low, and so may be incomplete.

    The result is the factors that would raise those periods to their expected level, and a set of
    suspect periods. Of the drops in loss level that could have begun in the last year, the
    likeliest is tested and, if significant, corrected. This repeats until no drop is left. A period
    is suspect if its drop passes a looser test.
    """
    periods, per_year = levels.periods, portfolio.periods_per_year
    if len(periods) < _FEWEST_PERIODS or periods[-1] != portfolio.periods[-1]:
        return {}, set()
    lengths = range(1, max(1, min(per_year, len(periods) - per_year)) + 1)
    steps = [(periods > periods[-1] - length).astype(float) for length in lengths]
    raised, suspect = np.zeros(len(periods)), set()
    for _ in steps:
        effects = [(model.effect(levels.logs + raised, step), step) for step in steps]
        if not (drops := [(effect, step) for effect, step in effects if effect.mean < _LIGHT]):
            break
        drop, step = max(drops, key=lambda pair: pair[0].log_evidence)
        # A sum of few claims is nearer to normal in its square root than in its logarithm.
        p_value = drop.lower_tail(2 * np.expm1(drop.estimates / 2))
        if p_value < _SUSPECT_SIGNIFICANCE:
            suspect |= set(periods[step > 0].tolist())
        # Correct for multiple tests, by less than Bonferroni would because the steps overlap.
        if p_value * math.sqrt(len(steps)) > _LIGHT_SIGNIFICANCE:
            break
        raised -= drop.mean * step
    pairs = zip(periods.tolist(), raised, strict=True)
    return {period: math.exp(log) for period, log in pairs if log}, suspect


def _collapse_factor(levels: PeriodLevels, portfolio: Portfolio) -> dict[int, float]:
    """Return a factor that raises the last period's losses, if they are far too low.

    They are too low if the loss per unit of exposure is under a third of that in every earlier
    period. So large a drop needs no significance test. The rule therefore works where claims are
    few, or the last period's contracts are all new.
    """
    last = portfolio.periods[-1]
    if len(levels.periods) > 1 and levels.periods[-1] == last:
        is_comparable = levels.covariance[-1, -1] < 1
        if is_comparable and levels.logs[-1] > levels.logs[:-1].min() + _LIGHT:
            return {}
    totals = period_totals(portfolio)
    *earlier, rate = totals["adjusted_loss"] / totals["adjusted_exposure"]
    if totals["cells"][-1] >= _FEWEST_CONTRACTS and 0 < rate < min(earlier) / 3:
        return {last: float(np.median(earlier)) / rate}
    return {}
