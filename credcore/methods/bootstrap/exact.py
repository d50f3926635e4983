"""The exact bootstrap: the mean and variance of a weighted mean over infinitely many resamples.

That weighted mean is a contract's own experience, and its denominator S is the resample's total
weight. Since 1/S = ∫exp(−tS)dt and 1/S² = ∫t·exp(−tS)dt, and the draws are independent, each moment
is a one-dimensional integral. docs/methods.md derives it. Arrays have a row for each of a
contract's n periods and a column for each contract.
"""

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from credcore.portfolio import Floats

_FIRST_NODE = -3.0
_STEP = 0.4
# The integrand has died out once t times the smallest possible Σb reaches this.
_DECAYED = 30.0
# A weight that is exp(−40) times another is lost in the rounding of their sum.
_WIDEST_GAP = 40.0
# A resample misses all of the 100 heaviest cells with probability under exp(−100).
_HEAVIEST = 100
# Up to this log t, neither t² nor b² leaves the range of a double.
_LARGEST_SERIES_LOG = 300.0
# Nodes × cells × contracts in one block. Staying in the processor's cache saves a fifth of a fit.
_BLOCK = 400_000
# Up to this u = t·b, a polynomial with that many terms gives exp(−u) to 1 part in 10¹³. Taylor's
# would need 19. It is exact at 0, since an error there would be raised to the power n.
_SERIES_UP_TO, _TERMS = 1.5, 13
_SLOPE = Chebyshev.interpolate(lambda u: np.expm1(-u) / u, _TERMS - 2, (0, _SERIES_UP_TO))
_SERIES = np.append(1, _SLOPE.convert(kind=Polynomial).coef)


def exact_moments(log_b: Floats, d: Floats) -> tuple[Floats, Floats]:
    """Return the exact bootstrap mean and variance of each contract's weighted mean of `d`.

    `d` has each period's deviation from the contract's own weighted mean, and `log_b` has the logs
    of the weights. Resamples whose weights are all 0 are left out.
    """
    n = len(log_b)
    log_b = log_b - log_b.max(axis=0)
    weightless = np.count_nonzero(log_b == -np.inf, axis=0)
    lightest = log_b.min(axis=0, where=log_b > -np.inf, initial=0.0)
    if (wide := lightest < -_WIDEST_GAP).any():
        log_b[:, wide], lightest[wide] = _close_gaps(log_b[:, wide])
    log_total = np.log(np.exp(log_b).sum(axis=0))
    log_b -= log_total

    # A resample's Σb is at least n times the lightest weight, or that weight alone if any are 0.
    log_least = lightest - log_total + np.where((weightless > 0) | wide, 0.0, np.log(n))
    last_node = np.log(_DECAYED * n) - log_least
    nodes = np.ceil((last_node - _FIRST_NODE) / _STEP).astype(np.intp) + 1

    first, second = np.empty((2, log_b.shape[1]))
    for count in np.flatnonzero(np.bincount(nodes)).tolist():
        alike = np.flatnonzero(nodes == count)
        width = max(1, _BLOCK // (count * n))
        for start in range(0, len(alike), width):
            block = alike[start : start + width]
            first[block], second[block] = _integrate(
                log_b.take(block, axis=1), d.take(block, axis=1), count
            )
    usable_share = 1 - (weightless / n) ** n if weightless.any() else 1
    mean = first / usable_share
    return mean, np.maximum(second / usable_share - mean**2, 0)


def _close_gaps(log_b: Floats) -> tuple[Floats, Floats]:
    """Return the log weights with wide gaps between them narrowed, and the lowest that matters.

    Narrowing a gap between successive log weights to `_WIDEST_GAP` changes no sum in double
    precision, and shortens the range of the exact bootstrap's integral.
    """
    order = np.argsort(-log_b, axis=0)
    falling = np.take_along_axis(log_b, order, axis=0)
    with np.errstate(invalid="ignore"):
        gaps = np.maximum(np.diff(falling, axis=0, prepend=0.0), -_WIDEST_GAP)
    falling = np.where(falling > -np.inf, np.cumsum(gaps, axis=0), -np.inf)
    closed = np.empty_like(log_b)
    np.put_along_axis(closed, order, falling, axis=0)
    heaviest = falling[:_HEAVIEST]
    return closed, heaviest.min(axis=0, where=heaviest > -np.inf, initial=0.0)


def _integrate(log_b: Floats, d: Floats, count: int) -> tuple[Floats, Floats]:
    """Return the first two bootstrap moments of each contract's weighted mean of `d`.

    They are the integrals over t that docs/methods.md calls E₁ and E₂. The trapezoid rule is used
    on `count` nodes, evenly spaced in s, where t = exp(s − exp(−s)) / n for a contract of n
    periods.
    """
    n = len(log_b)
    s = _FIRST_NODE + _STEP * np.arange(count)
    log_t = s - np.exp(-s) - np.log(n)
    sums = _series_sums if log_t[-1] < _LARGEST_SERIES_LOG else _direct_sums
    f, tf1, ttf2 = sums(log_t, log_b, d)
    f /= n
    power = _power(f, n - 2)
    dt_over_t = _STEP * (1 + np.exp(-s))
    # The sums over cells are n·f₁ and n·f₂, which absorbs the formula's leading factors of n.
    power *= dt_over_t[:, None]
    f *= power
    power *= tf1
    first, squares, products = (
        np.einsum("sk,sk->k", *pair) for pair in ((tf1, f), (ttf2, f), (tf1, power))
    )
    return first, squares + (n - 1) / n * products


def _power(base: Floats, exponent: int) -> Floats:
    """Return `base**exponent` by repeated squaring, which saves up to a tenth of a fit."""
    if exponent < 2:
        return base**exponent
    half = np.square(base if exponent < 4 else _power(base, exponent // 2))
    return half * base if exponent % 2 else half


def _direct_sums(log_t: Floats, log_b: Floats, d: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the three sums over periods that the exact bootstrap's integrals need at each node t.

    The sums are Σe, t·Σa·e and t²·Σa²·e, where b is a period's weight, d is its deviation from the
    contract's mean, e = exp(−t·b) and a = b·d. The product t·b is formed from logs, so this works
    even where t would overflow.
    """
    # exp(−exp(7)) is already 0.
    tb = np.exp(np.minimum(log_t[:, None, None] + log_b, 7.0))
    e, ta = np.exp(-tb), tb * d
    return e.sum(axis=1), (ta * e).sum(axis=1), (ta * ta * e).sum(axis=1)


def _series_sums(log_t: Floats, log_b: Floats, d: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the sums of `_direct_sums` by a faster route, which more than halves a fit's time.

    At each integration node t where t·b is small for every weight b, exp(−t·b) is replaced by a
    polynomial. One set of powers of b then serves all those nodes.
    """
    t, b = np.exp(log_t), np.exp(log_b)
    early = int(np.searchsorted(t, _SERIES_UP_TO / b.max()))
    terms = np.empty((_TERMS + len(t) - early, *b.shape))
    terms[0] = 1
    for power in range(1, _TERMS):
        np.multiply(terms[power - 1], b, out=terms[power])
    np.exp(np.multiply.outer(-t[early:], b, out=terms[_TERMS:]), out=terms[_TERMS:])
    coefficients = np.vander(t[:early], _TERMS, increasing=True) * _SERIES

    def at_nodes(sums: Floats, factor: Floats) -> Floats:
        """Return `factor` times a sum over periods, at each node of the bootstrap's integral.

        The first rows of `sums` are the terms of a polynomial, which gives the sum at the early
        nodes. The other rows are the sums at the later nodes.
        """
        nodes = np.empty((len(t), sums.shape[1]))
        np.matmul(factor[:early, None] * coefficients, sums[:_TERMS], out=nodes[:early])
        np.multiply(factor[early:, None], sums[_TERMS:], out=nodes[early:])
        return nodes

    a = b * d
    return (
        at_nodes(np.ones(len(b)) @ terms, np.ones(len(t))),
        at_nodes(np.einsum("sjk,jk->sk", terms, a), t),
        at_nodes(np.einsum("sjk,jk->sk", terms, a * a), t * t),
    )
