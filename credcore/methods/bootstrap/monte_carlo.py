"""The Monte Carlo bootstrap, which draws seeded random resamples of each contract's periods.

See Wen, Mei and Zheng, equation 4.16.
"""

import numpy as np

from credcore.portfolio import GOLDEN_GAMMA, Floats, Words, splitmix64

_BLOCK = 500_000


def sampled_moments(log_b: Floats, d: Floats, keys: Words, resamples: int) -> tuple[Floats, Floats]:
    """Return the mean and variance of each contract's weighted mean of `d`, over random resamples.

    `d` and the log weights `log_b` have a row for each period and a column for each contract. Each
    draw is a hash of the contract's key and the draw's number, so it does not depend on which
    contracts are processed together. Both results are NaN if fewer than two resamples have any
    weight.
    """
    n, contracts = log_b.shape
    depth = min(resamples, max(1, _BLOCK // n))
    width = max(1, _BLOCK // (depth * n))
    sums = np.zeros((3, contracts))
    for start in range(0, contracts, width):
        block = slice(start, start + width)
        for first in range(0, resamples, depth):
            numbers = np.arange(first * n, min(first + depth, resamples) * n, dtype=np.uint64)
            sums[:, block] += _power_sums(log_b[:, block], d[:, block], keys[block], numbers)
    usable, total, squares = sums
    usable[usable < 2] = np.nan
    mean = total / usable
    return mean, np.maximum(squares - usable * mean**2, 0) / (usable - 1)


def _power_sums(log_b: Floats, d: Floats, keys: Words, numbers: Words) -> Floats:
    """Return the count of resamples with any weight, and the sum and sum of squares of their means.

    A resample's mean is that of `d`, weighted by exp(`log_b`).
    """
    n, contracts = log_b.shape
    words = splitmix64(keys[:, None] + (numbers + np.uint64(1)) * GOLDEN_GAMMA)
    picks = ((words >> np.uint64(32)) * np.uint64(n) >> np.uint64(32)).astype(np.intp)
    picks = (picks * contracts + np.arange(contracts)[:, None]).reshape(contracts, -1, n)
    drawn = log_b.ravel()[picks]
    heaviest = drawn.max(axis=2, keepdims=True)
    usable = heaviest > -np.inf
    b = np.exp(drawn - np.where(usable, heaviest, 0))
    # A usable resample has Σb ≥ 1 on this scale; the others give 0.
    ratio = (b * d.ravel()[picks]).sum(axis=2) / np.maximum(b.sum(axis=2), 1)
    return np.array([usable.sum(axis=(1, 2)), ratio.sum(axis=1), (ratio**2).sum(axis=1)])
