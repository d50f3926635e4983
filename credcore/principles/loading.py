"""The pooled premium of a portfolio, and solving for a principle's parameter from the data.

The pooled premium treats the whole portfolio as one risk. It is the mean of the principle's value
v(x) over all loss rates x, weighted by exposure times its weight function h(x).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
import polars as pl

from credcore.errors import InputError
from credcore.portfolio import Cells, Floats, Portfolio
from credcore.principles.families import (
    FAMILIES,
    NamedPrinciple,
    Principle,
    PrincipleSpec,
    PrincipleTarget,
    apply_v,
    is_unweighted,
    log_weights,
    named_principle,
    parse_principle,
)

_SIZE_BIASED = named_principle("modified-variance")
_ANY_LOSS = named_principle("cte", 0.0)


@dataclass(frozen=True)
class PooledPremium:
    """The premium of the whole portfolio taken as one contract, and how its weight is spread.

    A cell's weight b is its exposure times the premium principle's weight function.
    `effective_cells` is the effective sample size (Σb)² / Σb². `largest_share` is the heaviest
    cell's share of Σb, and `weightless_share` is the share of cells with b = 0.
    """

    premium: float
    cells: int
    effective_cells: float
    largest_share: float
    weightless_share: float


def pooled_premiums(portfolio: Portfolio, principles: Sequence[Principle]) -> list[PooledPremium]:
    """Return the premium of the whole portfolio taken as one risk, under each principle.

    One pass over the data serves all the principles.
    """
    by_bucket = np.array(portfolio.map(partial(_bucket_sums, principles)))
    pooled = []
    for principle, sums in zip(principles, by_bucket.transpose(1, 2, 0), strict=True):
        log_scale, b, bv, bb, weightless, cells = sums
        if log_scale.max() == -math.inf:
            raise InputError(
                f"Under '{principle.name}' every cell has the weight h(x) = 0, so there is no "
                "premium. Choose another principle, or a lower threshold."
            )
        scale = np.exp(log_scale - log_scale.max())
        total = float(scale @ b)
        pooled.append(
            PooledPremium(
                premium=float(scale @ bv) / total,
                cells=int(cells.sum()),
                effective_cells=total**2 / float(scale**2 @ bb),
                largest_share=1 / total,
                weightless_share=float(weightless.sum() / cells.sum()),
            )
        )
    return pooled


def _bucket_sums(principles: Sequence[Principle], cells: Cells) -> list[list[float]]:
    """Return, for each principle, these cells' sums towards the premium of the whole portfolio.

    A cell has the principle's value v, and a weight b that is scaled so that the largest is 1. The
    results are the log of that scale, Σb, Σb·v, Σb², the number of cells with b = 0, and the number
    of all cells.
    """
    w, sums = cells.w.to_numpy(), []
    for principle in principles:
        if is_unweighted(principle):
            log_scale, weightless, b = math.log(w.max()), 0, w / w.max()
        else:
            log_b = np.log(w) + log_weights(principle, cells.x).to_numpy()
            log_scale, weightless = log_b.max(), int(np.count_nonzero(log_b == -np.inf))
            b = np.exp(log_b - (log_scale if weightless < len(w) else 0))
        v = apply_v(principle, cells.x).to_numpy()
        bv, bb = np.einsum("i,i", b, v), np.einsum("i,i", b, b)
        sums.append([log_scale, b.sum(), bv, bb, weightless, len(b)])
    return sums


def resolve_principle(spec: PrincipleSpec, portfolio: Portfolio) -> Principle:
    """Return the premium principle, with its parameter solved from the portfolio if necessary.

    That is necessary when `spec` gives a target, as in `esscher:loading=0.08` or
    `cte:quantile=0.9`.
    """
    parsed = parse_principle(spec)
    if not isinstance(parsed, PrincipleTarget):
        return parsed
    if FAMILIES[parsed.family].target == "quantile":
        return named_principle(parsed.family, _weighted_quantile(portfolio, parsed.value))
    return named_principle(
        parsed.family, _solve_lambda(parsed, portfolio), asked_loading=parsed.value
    )


def _solve_lambda(target: PrincipleTarget, portfolio: Portfolio) -> float:
    """Return the principle's parameter λ that gives the whole portfolio the target safety loading.

    The portfolio is priced as one risk, and λ is found by Brent's method. If no λ gives that
    loading, `InputError` is raised with the range that can be reached.
    """
    from scipy.optimize import brentq  # slow to import, and most runs do not need it

    mean, variance, largest = _moments(portfolio)
    if mean <= 0:
        raise InputError("A loading needs total losses above 0.")
    if target.family == "esscher":
        limits, log_lambda = (0.0, largest / mean - 1), math.log(target.value * mean)
    else:
        # As λ grows, Kamps' weight goes from x to 1 wherever there is a loss.
        start, end = (
            p.premium / mean - 1 for p in pooled_premiums(portfolio, [_SIZE_BIASED, _ANY_LOSS])
        )
        limits, log_lambda = (start, end), math.log(mean)
    low, high = sorted(limits)
    unreachable = InputError(
        f"No λ gives '{target.family}' a loading of {target.value:g} on this portfolio. "
        f"The reachable loadings lie between {max(low, 0):.6g} and {max(high, 0):.6g}."
    )
    if not low < target.value < high or variance <= 0:
        raise unreachable
    log_lambda -= math.log(variance)

    @cache  # each value costs a pass over the cells, and the search asks for some again
    def log_ratio(log_lambda: float) -> float:
        """Return log(safety loading / target loading) at this log of the principle's parameter λ.

        The result is nearly linear in log λ, so the root search needs few steps.
        """
        (pooled,) = pooled_premiums(
            portfolio, [named_principle(target.family, math.exp(log_lambda))]
        )
        return math.log(max(pooled.premium / mean - 1, 1e-300) / target.value)

    step = 1.0 if (log_ratio(log_lambda) < 0) == (limits[0] < limits[1]) else -1.0
    for _ in range(100):
        if log_ratio(log_lambda) * log_ratio(log_lambda + step) <= 0:
            return math.exp(brentq(log_ratio, log_lambda, log_lambda + step, xtol=1e-13))
        log_lambda += step
    raise unreachable


def _moments(portfolio: Portfolio) -> tuple[float, float, float]:
    """Return the exposure-weighted mean and variance of the loss rates, and their maximum."""
    w, means, variances, maxima = np.array(portfolio.map(_bucket_moments)).T
    mean = np.average(means, weights=w)
    return float(mean), float(np.average(variances + (means - mean) ** 2, weights=w)), maxima.max()


def _bucket_moments(cells: Cells) -> list[float]:
    """Return the cells' total exposure, and the mean, variance and maximum of their loss rates."""
    w, x = cells.w.to_numpy(), cells.x.to_numpy()
    mean = np.average(x, weights=w)
    return [w.sum(), mean, np.average((x - mean) ** 2, weights=w), x.max()]


def _weighted_quantile(portfolio: Portfolio, share: float) -> float:
    """Return the smallest loss rate with at least this share of the exposure at or below it.

    The algorithm is radix selection. Each pass fixes 16 bits of the answer from a histogram, so the
    data is never all in memory.
    """
    prefix, wanted = 0, math.nan
    for shift in (48, 32, 16, 0):
        weights = np.sum(portfolio.map(partial(_histogram, prefix, shift)), axis=0)
        if shift == 48:
            wanted = share * weights.sum() * (1 - 1e-12)
        filled = np.flatnonzero(weights)
        running = np.cumsum(weights[filled])
        place = min(int(np.searchsorted(running, wanted)), len(filled) - 1)
        wanted -= running[place - 1] if place else 0
        prefix = prefix << 16 | int(filled[place])
    bits = prefix ^ (1 << 63 if prefix >> 63 else (1 << 64) - 1)
    return float(np.uint64(bits).view(np.float64))


def _histogram(prefix: int, shift: int, cells: Cells) -> Floats:
    """Return a histogram of exposure by 16 bits of the loss rate, for one pass of radix selection.

    Only loss rates whose higher bits equal `prefix` are counted. The bits of each float are first
    mapped to an integer that sorts in the same order.
    """
    bits = (cells.x.to_numpy() + 0.0).view(np.uint64)
    ordered = np.where(bits >> np.uint64(63), ~bits, bits | np.uint64(1 << 63)) >> np.uint64(shift)
    inside = ordered >> np.uint64(16) == prefix
    digits = (ordered[inside] & np.uint64(0xFFFF)).astype(np.intp)
    return np.bincount(digits, cells.w.to_numpy()[inside], 1 << 16).astype(np.float64)


def loading_curve(portfolio: Portfolio, principle: Principle) -> pl.DataFrame:
    """Return the whole portfolio's safety loading at nine values of the principle's parameter λ.

    The values lie around the λ in use. If the principle has no λ, the Esscher principle is used
    instead, around a loading of about 10%.
    """
    mean, variance, _ = _moments(portfolio)
    curve: list[NamedPrinciple] = []
    if mean > 0 and variance > 0:
        family, centre = "esscher", 0.1 * mean / variance
        if isinstance(principle, NamedPrinciple) and FAMILIES[principle.family].symbol == "λ":
            family, centre = principle.family, principle.parameter or centre
        curve = [
            named_principle(family, centre * k) for k in (0.1, 0.25, 0.5, 0.75, 1, 1.5, 2, 3, 4)
        ]
    rows = [
        (member.family, member.parameter, p.premium / mean - 1, p.effective_cells, p.largest_share)
        for member, p in zip(curve, pooled_premiums(portfolio, curve) if curve else [], strict=True)
    ]
    figures = ("lambda", "loading", "effective_cells", "largest_share")
    schema = {"family": pl.String} | dict.fromkeys(figures, pl.Float64)
    return pl.DataFrame(rows, schema=schema, orient="row")
