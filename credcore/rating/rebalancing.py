"""The rebalancing (off-balance) factor, which recovers what the other rating steps give away."""

import math

import numpy as np
import polars as pl

from credcore.portfolio import Floats


def rebalance_factor(in_force: pl.DataFrame, limit: float) -> float:
    """Return the off-balance factor f that brings the charged total nearest to the indicated total.

    The factor stays between 1 / `limit` and `limit`. The other names here are columns of
    `in_force`. A contract pays its `fixed` rate if it is overridden. Otherwise it pays f times its
    rate `bounded`, kept within the rate caps `lowest` and `highest`. It never pays less than its
    minimum rate, `least`.
    """
    return min(limit, max(1 / limit, _solve_factor(in_force)))


def _solve_factor(in_force: pl.DataFrame) -> float:
    """Return the rebalancing factor before any limit, found by Brent's method."""
    exposure, fixed = pl.col("renewal_exposure"), pl.col("fixed").clip(lower_bound="least")
    wanted = in_force.select(
        (exposure * (pl.col("indicated_rate") - fixed.fill_null(0))).sum()
    ).item()
    free = in_force.filter(~pl.col("overridden"), exposure > 0)
    w, rate, lowest, highest, least = (
        free[name].to_numpy()
        for name in ("renewal_exposure", "bounded", "lowest", "highest", "least")
    )
    floor, ceiling = np.maximum(lowest, least), np.maximum(highest, least)

    def excess(factor: float) -> float:
        return float(np.einsum("i,i", w, np.clip(factor * rate, floor, ceiling)) - wanted)

    start = excess(1.0)
    if abs(start) <= 1e-13 * abs(wanted) or not (rate > 0).any():
        return 1.0
    # Past the factor at which the last contract reaches its cap, nothing moves.
    limits: Floats = (highest if start < 0 else lowest)[rate > 0] / rate[rate > 0]
    if start > 0:
        end = min(1.0, max(0.0, float(limits.min())))
    elif math.isinf(end := max(1.0, float(limits.max()))):
        end = 2.0
        while excess(end) < 0 and end < 1e12:
            end *= 2
    if excess(end) * start >= 0:
        # A factor of 0 would give contracts away to pay for the overrides.
        return end or 1.0
    from scipy.optimize import brentq  # slow to import, and most runs do not need it

    return float(brentq(excess, 1.0, end, xtol=1e-15, rtol=1e-14, maxiter=500))
