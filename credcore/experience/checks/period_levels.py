"""Each period's like-for-like level of adjusted losses, and the levels' sampling covariance.

The model is E[loss] = volume × contract's rate × period's level, where the volume is the exposure
times any manual rate. The trend is estimated from the same model. Here it is fitted to winsorised
losses, held as matrices with a row for each period and a column for each contract that has a loss.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from credcore.experience.adjustments.trend import fit_levels
from credcore.experience.building import Experience
from credcore.portfolio import Floats, Indices, Mask, Portfolio, adjusted_amounts

_MOST_PERIODS = 60
_MOST_CELLS_UNSAMPLED = 500_000
_SAMPLED_LOSSES = 20_000
_FEWEST_LOSSES = 30
_WINSORISED_SHARE = 0.02
_UNKNOWN_VARIANCE = 100.0


@dataclass(frozen=True)
class PeriodLevels:
    """The periods' relative loss levels, as logarithms, and their sampling covariance."""

    periods: Indices
    logs: Floats
    covariance: Floats

    def only(self, kept: Mask) -> "PeriodLevels":
        """Return the loss levels of only those periods for which `kept` is true."""
        covariance = self.covariance[np.ix_(kept, kept)]
        return PeriodLevels(self.periods[kept], self.logs[kept], covariance)


def period_levels(experience: Experience, *, of_counts: bool = False) -> PeriodLevels:
    """Estimate the like-for-like loss level of each recent period that has losses.

    The result is empty if there are too few losses. With `of_counts`, the levels are estimated from
    the claim counts multiplied by the development factors.
    """
    portfolio = experience.portfolio
    periods = np.array(portfolio.periods[-_MOST_PERIODS:])
    # Without sampling, this check would more than triple a large Bühlmann–Straub fit.
    is_sampled = experience.cells > _MOST_CELLS_UNSAMPLED
    quota = _SAMPLED_LOSSES / len(portfolio.buckets) if is_sampled else None
    parts = portfolio.map_stored(partial(_matrices, periods, quota, of_counts))
    volume, loss = parts[0] if len(parts) == 1 else map(np.hstack, zip(*parts, strict=True))
    development = factors_of(experience.basis.development, periods)
    # Winsorise the undeveloped losses, or the cap would undo part of a development factor.
    loss /= 1 if of_counts else development[:, None]
    if len(positive := loss[loss > 0]) < _FEWEST_LOSSES:
        return PeriodLevels(periods[:0], np.empty(0), np.empty((0, 0)))
    _winsorise(loss, volume, np.quantile(positive, 1 - _WINSORISED_SHARE, method="lower"))
    loss *= development[:, None]

    actual, total = loss.sum(1), loss.sum(0)
    usable, logs = fit_levels(partial(_newton_sums, volume, actual, total), len(periods))
    covariance = _covariance(volume, loss, total, np.exp(logs) * usable)
    # A developed period rests on fewer claims than its losses suggest.
    covariance += np.diag(covariance.diagonal() * (development - 1).clip(0))
    # The logarithm of a sum of few claims varies more than the first-order term says.
    covariance += np.diag(covariance.diagonal().clip(max=1) ** 2)
    return PeriodLevels(periods, logs, covariance).only(usable)


def period_losses(portfolio: Portfolio) -> Floats:
    """Return each period's adjusted losses, before any claim cap."""
    task = partial(_period_losses, np.array(portfolio.periods))
    return np.asarray(np.sum(portfolio.map_stored(task), 0))


def factors_of(by_period: Mapping[int, float], periods: Indices) -> Floats:
    """Return the factor in `by_period` for each of `periods`, or 1 where there is none."""
    return np.array([by_period.get(period, 1.0) for period in periods.tolist()])


def _period_losses(periods: Indices, stored: pl.DataFrame, contracts: pl.DataFrame) -> Floats:
    place = np.searchsorted(periods, stored["period"].to_numpy())
    return np.asarray(np.bincount(place, _uncapped_losses(stored, contracts), len(periods)), float)


def _uncapped_losses(stored: pl.DataFrame, contracts: pl.DataFrame) -> Floats:
    loss = adjusted_amounts(stored, contracts)[1].to_numpy()
    return loss + stored["excess"].to_numpy() if "excess" in stored else loss


def _matrices(
    periods: Indices,
    quota: float | None,
    of_counts: bool,
    stored: pl.DataFrame,
    contracts: pl.DataFrame,
) -> tuple[Floats, Floats]:
    """Return the volumes and losses of a subset of the contracts, as period-by-contract matrices.

    A volume is the exposure times any manual rate. If the subset has more than `quota` losses, a
    sample of its contracts is used.
    """
    row, period = stored["row"].to_numpy(), stored["period"].to_numpy()
    volume = adjusted_amounts(stored, contracts)[0].to_numpy()
    loss = _uncapped_losses(stored, contracts)
    if of_counts:
        volume, loss = stored["exposure"].to_numpy(), stored["claims"].to_numpy()
    elif "manual_rate" in stored:
        volume = volume * stored["manual_rate"].to_numpy()
    if quota and len(row) > quota:
        cells = _sample(row, loss, contracts.height, quota)
        row, period, volume, loss = (column[cells] for column in (row, period, volume, loss))
        row = np.cumsum(np.diff(row, prepend=row[:1]) > 0)

    # A contract informs a like-for-like comparison only if it has a loss and two periods.
    is_recent = period >= periods[0]
    has_next = np.append((row[1:] == row[:-1]) & is_recent[:-1], False)[: len(row)]
    is_paired = has_next | np.roll(has_next, 1)
    wanted = np.zeros(int(row.max(initial=0)) + 1, dtype=bool)
    wanted[row[np.flatnonzero((loss > 0) & is_paired)]] = True
    cells = np.flatnonzero(wanted.take(row) & is_recent)

    count = np.count_nonzero(wanted)
    starts = np.searchsorted(periods, np.arange(periods[0], periods[-1] + 1)) * count - 1
    places = starts.take(period.take(cells) - periods[0]) + np.cumsum(wanted).take(row.take(cells))
    volumes, losses = np.zeros((2, len(periods) * count))
    volumes[places], losses[places] = volume.take(cells), loss.take(cells).clip(0)
    return volumes.reshape(len(periods), count), losses.reshape(len(periods), count)


def _sample(row: Indices, loss: Floats, contracts: int, quota: float) -> Indices:
    """Choose contracts at random that together have about `quota` losses.

    The result is the positions of those contracts' cells. `row` has each cell's contract number.
    """
    random = np.random.default_rng(0)
    losses = len(loss) * np.mean(loss[random.integers(len(loss), size=1000)] > 0)
    size = int(np.ceil(contracts * quota / max(losses, quota)))
    drawn = random.choice(contracts, min(size, contracts), replace=False)
    chosen = np.sort(drawn).astype(row.dtype)
    starts, ends = np.searchsorted(row, chosen), np.searchsorted(row, chosen, "right")
    lengths = ends - starts
    return np.asarray(np.repeat(ends - np.cumsum(lengths), lengths) + np.arange(lengths.sum()))


def _winsorise(loss: Floats, volume: Floats, cap: float) -> None:
    """Winsorise the losses in place at `cap`, or at a higher limit for a large contract.

    A contract's own limit is twice its second highest loss rate, times its `volume` (exposure times
    any manual rate). Without that limit, a large contract would be at the cap in every period, and
    would show no change in its losses.
    """
    over = np.flatnonzero(loss.max(0) > cap)
    losses, volumes = loss[:, over], volume[:, over]
    rates = np.divide(losses, volumes, out=np.zeros_like(losses), where=volumes > 0)
    loss[:, over] = np.minimum(losses, np.maximum(cap, 2 * np.sort(rates, 0)[-2] * volumes))


def _newton_sums(volume: Floats, actual: Floats, total: Floats, levels: Floats) -> list[Any]:
    """Return the sums that `fit_levels` needs for one Newton step on the periods' loss levels.

    They are each period's actual and expected losses, and the part of the Hessian that links one
    period to another.
    """
    roots = volume * (np.sqrt(total) / (levels @ volume))
    links = roots @ roots.T * np.outer(levels, levels)
    return [(actual, links.sum(1), links)]


def _covariance(volume: Floats, loss: Floats, total: Floats, levels: Floats) -> Floats:
    """Return the sandwich covariance of the periods' log loss levels.

    Each contract has its own dispersion. The covariance is evaluated as if all periods had the same
    level, as in a score test. A period that happened to have no large claim would otherwise seem
    both low and precisely estimated.
    """
    fitted = volume * levels[:, None]
    fitted *= total / fitted.sum(0)
    poisson = total - np.einsum("ij,ij->j", fitted, fitted) / total
    fitted -= loss
    dispersion = np.einsum("ij,ij->j", fitted, fitted) / np.maximum(poisson, 1e-9 * total)
    equal = np.ones(len(levels))
    information, scores = (
        np.diag(expected) - links
        for weights in (total, total * dispersion)
        for _, expected, links in _newton_sums(volume, equal, weights, equal)
    )
    inverse = np.linalg.pinv(information, 1e-10, hermitian=True)
    # Periods that share no contract cannot be compared.
    unknown = np.eye(len(levels)) - inverse @ information - 1 / len(levels)
    return np.asarray(inverse @ scores @ inverse + _UNKNOWN_VARIANCE * unknown)
