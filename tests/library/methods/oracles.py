"""The formulas of docs/methods.md as plain loops, sharing nothing with the library."""

import itertools
import math
from collections import Counter
from fractions import Fraction

import numpy as np

WEIGHTS = {
    "net": np.ones_like,
    "esscher:0.2": lambda x: np.exp(0.2 * x),
    "modified-variance": lambda x: x,
    "kamps:0.5": lambda x: 1 - np.exp(-0.5 * x),
    "cte:2": lambda x: 1.0 * (x > 2),
}


def enumerated(v, log_b):
    """Return the mean and variance of H̄ over every resample that has any weight."""
    n, means, ways = len(v), [], []
    for draw in itertools.combinations_with_replacement(range(n), n):
        top = max(log_b[j] for j in draw)
        if top > -math.inf:
            b = [math.exp(log_b[j] - top) for j in draw]
            means.append(sum(weight * v[j] for weight, j in zip(b, draw, strict=True)) / sum(b))
            ways.append(math.factorial(n) / math.prod(map(math.factorial, Counter(draw).values())))
    mean = np.average(means, weights=ways)
    return mean, np.average((np.array(means) - mean) ** 2, weights=ways)


def _moments(b, g, y):
    """Return the b-weighted means of g and y, their covariance (at least 0), and g's variance."""
    mean_g, mean_y = np.average(g, weights=b), np.average(y, weights=b)
    u = max(0, np.average((g - mean_g) * (y - mean_y), weights=b))
    return mean_g, mean_y, u, np.average((g - mean_g) ** 2, weights=b)


def calibrated(histories, h):
    """Return each contract's z and premium under the method `calibrated`, for v(x) = x."""
    rows, unpredicted = [], []
    for x, w, _ in histories:
        b = w * h(x)
        for j in np.flatnonzero(b):
            rest = np.arange(len(x)) != j
            if b[rest].sum() > 0:
                rows.append((b[j], np.average(x[rest], weights=b[rest]), x[j], w[rest].sum()))
            elif rest.any():
                unpredicted.append((b[j], x[j]))
    b, g, y, volume = np.array(rows).T
    _, level, u, total = _moments(b, g, y)
    if u > 0:
        k = max(0, total - u) / (u * np.average(1 / volume, weights=b))
        centre = np.average(g, weights=b * volume / (volume + k))
    every = [cell for x, w, _ in histories for cell in zip(w * h(x), x, strict=True)]
    weights, outcomes = np.array(unpredicted or every).T
    results = []
    for x, w, _ in histories:
        if not h(x).any():
            results.append((0, np.average(outcomes, weights=weights)))
        elif u == 0:
            results.append((0, level))
        else:
            z = w.sum() / (w.sum() + k)
            results.append((z, max(0, level + z * (np.average(x, weights=w * h(x)) - centre))))
    return np.array(results).T


def _mean_and_variance(x, w):
    """Return the weighted mean and within variance, computed in exact fractions."""
    cells = [(Fraction(a), Fraction(b)) for a, b in zip(x, w, strict=True)]
    mean = sum(a * b for a, b in cells) / sum(b for _, b in cells)
    return float(mean), float(sum(b * (a - mean) ** 2 for a, b in cells) / (len(cells) - 1))


def gerber(histories, h):
    """Return each contract's z and premium under the method `gerber`."""
    rows = []
    for x, w, _ in histories:
        for j in np.flatnonzero(h(x)) if len(x) >= 3 else ():
            rest = np.arange(len(x)) != j
            g, scatter = _mean_and_variance(x[rest], w[rest])
            rows.append((w[j] * h(x)[j], g, x[j], scatter, 1 / w[rest].sum()))
    b, g, y, scatter, inverse = np.array(rows).T
    mean_g, level, u, total = _moments(b, g, y)
    inverse = np.average(inverse, weights=b)
    between = total - np.average(scatter, weights=b) * inverse
    between = u if between < u / 4 else between
    within = max(0, total - between) / inverse
    results = []
    for x, w, _ in histories:
        share = w.sum() / (between * w.sum() + within) if u > 0 else 0
        premium = level + u * share * (np.average(x, weights=w) - mean_g)
        results.append((between * share, max(0, premium)))
    return np.array(results).T
