"""The paper's own bootstrap (4.16), with B seeded resamples of each contract."""

import numpy as np

from credcore.portfolio import GOLDEN, Floats, Words, mix

_BLOCK = 500_000


def sampled_moments(log_b: Floats, d: Floats, keys: Words, resamples: int) -> tuple[Floats, Floats]:
    """The mean and variance of Σb·d / Σb, with one column of cells and one key a contract.

    Each draw is a hash of the contract's key and the draw's number, so it cannot depend on which
    contracts share a block or a thread. With fewer than two usable resamples, both are NaN.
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
    """How many resamples have Σb > 0, and the sums of their H̄ and its square."""
    n, contracts = log_b.shape
    words = mix(keys[:, None] + (numbers + np.uint64(1)) * GOLDEN)
    picks = ((words >> np.uint64(32)) * np.uint64(n) >> np.uint64(32)).astype(np.intp)
    picks = (picks * contracts + np.arange(contracts)[:, None]).reshape(contracts, -1, n)
    drawn = log_b.ravel()[picks]
    heaviest = drawn.max(axis=2, keepdims=True)
    usable = heaviest > -np.inf
    b = np.exp(drawn - np.where(usable, heaviest, 0))
    # A usable resample has Σb ≥ 1 on this scale; the others give 0.
    ratio = (b * d.ravel()[picks]).sum(axis=2) / np.maximum(b.sum(axis=2), 1)
    return np.array([usable.sum(axis=(1, 2)), ratio.sum(axis=1), (ratio**2).sum(axis=1)])
