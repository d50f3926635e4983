"""Ranking the cells of a backtested period into deciles or quintiles, to total each group."""

import numpy as np

from credcore.portfolio import Floats

_BINS = 20_000


def by_band(bands: int, order: Floats, w: Floats, *amounts: Floats) -> Floats:
    """Rank the cells into bands such as deciles, and return each band's sum of each of `amounts`.

    Cells are ranked by `order`, lowest first, and cut into bands with equal totals of the weight
    `w`. Cells that tie stay in one band. The result has a row for each band.
    """
    band = np.zeros(len(order), dtype=np.uint8)
    for edge in _edges(bands, order, w):
        band += order > edge
    places = band.astype(np.intp)
    return np.array([np.bincount(places, part, bands) for part in amounts], float).T


def _edges(bands: int, order: Floats, w: Floats) -> list[float]:
    """Return the values of `order` that divide the weight `w` into equal bands.

    A histogram locates each edge, so only the values near the edges are sorted. With a million
    contracts, that saves about a tenth of a run with a backtest.
    """
    low, high = order.min(), order.max()
    if low == high:
        return []
    bins = ((order - low) / (high - low) * _BINS).astype(np.intp)
    running = np.cumsum(np.bincount(bins, w))
    wanted = running[-1] * np.arange(1, bands) / bands
    found = np.searchsorted(running, wanted)
    near = np.flatnonzero(np.isin(np.arange(len(running)), found)[bins])
    near = near[np.argsort(order[near])]
    edges = []
    for place, exposure in zip(found, wanted, strict=True):
        inside = near[bins[near] == place]
        reached = np.cumsum(w[inside]) + (running[place - 1] if place else 0)
        edges.append(order[inside[min(np.searchsorted(reached, exposure), len(inside) - 1)]])
    return edges
