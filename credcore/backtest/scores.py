"""A held-out period's cells, and how well premiums did on them."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
import polars as pl

from credcore.errors import NotApplicableError
from credcore.portfolio import Cells, Floats, Portfolio
from credcore.principles import Principle, WeightedCells

_BINS = 20_000
_KEYS = {"method": pl.String, "period": pl.Int32}
_SUMS = dict.fromkeys(("exposure", "actual", "expected"), pl.Float64)
SCORE_SCHEMA = (
    _KEYS
    | {"cells": pl.Int64, "largest_contract": pl.String}
    | dict.fromkeys(("score", "log_weight", "log_largest"), pl.Float64)
    | _SUMS
)
LIFT_SCHEMA = _KEYS | {"decile": pl.Int32} | _SUMS


@dataclass(frozen=True)
class HeldOut:
    """The cells of a fold's pricing period: `row`, `w`, `x`, `v` and `log_b`."""

    cells: pl.DataFrame
    fold: Portfolio

    @classmethod
    def of(cls, fold: Portfolio, principle: Principle) -> "HeldOut":
        return cls(
            pl.concat(fold.map_priced_period(partial(_cells, principle)), rechunk=True), fold
        )

    def scored(self, method: str, premiums: pl.Series) -> tuple[pl.DataFrame, pl.DataFrame]:
        """Σb·(v − premium)² / Σb over the cells that have a premium, and the lift by decile."""
        cells = self.cells.with_columns(premium=premiums.gather(self.cells["row"])).drop_nulls()
        w, x, v, log_b, premium = (cells[n].to_numpy() for n in ("w", "x", "v", "log_b", "premium"))
        log_scale = float(log_b.max(initial=-math.inf))
        if log_scale == -math.inf:
            raise NotApplicableError("No contract with a history has a weight h(x) above 0 in it.")
        b = np.exp(log_b - log_scale)
        terms = b * (v - premium) ** 2
        worst, key = int(terms.argmax()), (method, self.fold.pricing_period)
        sums = _by_decile(premium, w, w * x)
        score = (
            *key,
            cells.height,
            str(self.fold.contracts["contract"][cells["row"][worst]]),
            terms.sum() / b.sum(),
            log_scale + math.log(b.sum()),
            log_scale + math.log(terms[worst]) if terms[worst] else -math.inf,
            *sums.sum(axis=0),
        )
        lift = [(*key, decile, *row) for decile, row in enumerate(sums.tolist(), 1) if row[0]]
        return (
            pl.DataFrame([score], schema=SCORE_SCHEMA, orient="row"),
            pl.DataFrame(lift, schema=LIFT_SCHEMA, orient="row"),
        )


def _cells(principle: Principle, cells: Cells) -> pl.DataFrame:
    weighted = WeightedCells(cells, principle)
    columns = {"w": cells.w, "x": cells.x, "v": weighted.v, "log_b": weighted.log_b}
    return pl.DataFrame({"row": cells.contracts["row"], **columns})


def _by_decile(premium: Floats, w: Floats, loss: Floats) -> Floats:
    """Exposure, losses and premiums in tenths of the exposure. Equal premiums stay together."""
    decile = np.zeros(len(premium), dtype=np.uint8)
    for edge in _decile_edges(premium, w):
        decile += premium > edge
    places = decile.astype(np.intp)
    return np.array([np.bincount(places, part, 10) for part in (w, loss, w * premium)], float).T


def _decile_edges(premium: Floats, w: Floats) -> list[float]:
    """A histogram finds where each edge lies, so that only those few premiums need sorting."""
    low, high = premium.min(), premium.max()
    if low == high:
        return []
    bins = ((premium - low) / (high - low) * _BINS).astype(np.intp)
    running = np.cumsum(np.bincount(bins, w))
    wanted = running[-1] * np.arange(1, 10) / 10
    found = np.searchsorted(running, wanted)
    near = np.flatnonzero(np.isin(np.arange(len(running)), found)[bins])
    near = near[np.argsort(premium[near])]
    edges = []
    for place, exposure in zip(found, wanted, strict=True):
        inside = near[bins[near] == place]
        reached = np.cumsum(w[inside]) + (running[place - 1] if place else 0)
        edges.append(premium[inside[min(np.searchsorted(reached, exposure), len(inside) - 1)]])
    return edges


def combined(
    scores: pl.DataFrame, lift: pl.DataFrame
) -> tuple[pl.DataFrame, pl.DataFrame, pl.DataFrame]:
    """The scores marked `compared`, and each method's summary and lift over those periods."""
    everyone = pl.col("method").n_unique().over("period") == pl.col("method").n_unique()
    ratio = pl.when(pl.col("expected") > 0).then(pl.col("actual") / pl.col("expected"))
    scores = scores.with_columns(compared=everyone, actual_to_expected=ratio)
    compared = scores.filter("compared")

    scale = pl.col("log_weight").max()
    weight = (pl.col("log_weight") - scale).exp()
    top = (weight * pl.col("score")).sum()
    summary = (
        compared.group_by("method", maintain_order=True)
        .agg(
            pl.sum("cells", "actual", "expected"),
            periods=pl.len().cast(pl.Int32),
            score=top / weight.sum(),
            largest_share=((pl.col("log_largest").max() - scale).exp() / top).fill_nan(0),
        )
        .select("method", "periods", "cells", "score", "largest_share", actual_to_expected=ratio)
    )
    lift = (
        lift.join(compared, ["method", "period"], "semi")
        .group_by("method", "decile")
        .agg(pl.sum(*_SUMS))
        .sort("method", "decile")
    )
    return scores, summary, lift
