"""The overall level of each segment's losses, in each past period and in the period priced."""

from dataclasses import dataclass

import numpy as np

from credcore.portfolio import Floats
from credcore.tariff import CodedCells, Coding

# The yearly standard deviations of the level's permanent changes and of its transient ones.
RANDOM_WALK_SD, TRANSIENT_SD = 0.05, 0.05


@dataclass(frozen=True, eq=False)
class Expectation:
    """A model of each cell's expected loss or claim count: a tariff times an overall level.

    `levels` has a factor for each segment and period, which brings the tariff's total close to the
    actual total.
    """

    coefficients: Floats
    levels: Floats

    def of(self, cells: CodedCells) -> Floats:
        """Return each cell's expected value per unit of exposure."""
        return cells.mean(self.coefficients) * self.levels.take(cells.stratum)


def period_sums(cells: CodedCells, actual: Floats, expected: Floats) -> Floats:
    """Return the sums Σa, Σe, Σa², Σae and Σe² for each segment and period.

    Here a and e are a cell's `actual` and `expected` rates, each times its exposure.
    """
    a, e = cells.w * actual, cells.w * expected
    return np.array([cells.by_stratum(part) for part in (a, e, a * a, a * e, e * e)])


def _overall_level(sums: Floats) -> Floats:
    """Return each segment's actual over expected across all periods, as a column vector.

    A segment with no losses gets the ratio of the whole book.
    """
    actual, expected = sums[:2].sum(axis=2, keepdims=True)
    return np.asarray(np.where(actual > 0, actual / expected, actual[-1] / expected[-1]))


def _dispersion(sums: Floats, levels: Floats) -> Floats:
    """Return each segment's dispersion: the variance of a cell's amount divided by its mean."""
    _, e, aa, ae, ee = sums
    squares = (aa - 2 * levels * ae + levels**2 * ee).sum(axis=1, keepdims=True)
    return np.asarray(np.maximum(squares, 0) / (levels * e).sum(axis=1, keepdims=True))


def smoothed_period_levels(sums: Floats) -> Floats:
    """Return actual over expected for each segment and period, shrunk towards the segment's mean.

    `sums` come from `period_sums`. About one typical loss is added to both actual and expected.
    Otherwise a period with few losses would have a ratio near 0, beside which any loss would look
    enormous.
    """
    overall = _overall_level(sums)
    prior = _dispersion(sums, overall) + 1e-9 * overall * sums[1].sum(axis=1, keepdims=True)
    return np.asarray(overall * (sums[0] + prior) / (overall * sums[1] + prior))


def projected_level(sums: Floats, coding: Coding) -> tuple[Floats, Floats]:
    """Return each segment's actual over expected losses, projected to the period priced.

    The second result is the projection's relative sampling variance. The projection is a Kalman
    filter of a random walk that is observed with temporary fluctuations and sampling error. So a
    large segment follows its latest periods, and a small segment averages all of them.
    """
    overall, per_year = _overall_level(sums), coding.periods_per_year
    actual, expected = sums[0], overall * sums[1]
    ratios = np.nan_to_num(actual / expected)
    dispersion = _dispersion(sums, overall * ratios)[:, 0]
    level, sampling = np.ones(len(actual)), np.zeros(len(actual))
    variance = np.full(len(actual), 1e6)
    years = np.diff(coding.periods, prepend=coding.periods[0]) / per_year
    for ratio, volume, passed in zip(ratios.T, expected.T, years, strict=True):
        variance += passed * RANDOM_WALK_SD**2
        error = np.where(volume > 0, dispersion / volume, 0)
        gain = (volume > 0) * variance / (variance + error + per_year * TRANSIENT_SD**2)
        level += gain * (ratio - level)
        variance *= 1 - gain
        sampling = (1 - gain) ** 2 * sampling + gain**2 * error
    return overall[:, 0] * level, sampling
