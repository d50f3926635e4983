"""Scoring premiums against the losses of a period that was held out of the fit."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import polars as pl

from credcore.backtest.bands import by_band
from credcore.errors import NotApplicableError
from credcore.portfolio import (
    Cells,
    Floats,
    Indices,
    Portfolio,
    cached_property,
    hash_text,
    is_rating_column,
)
from credcore.principles import Principle, WeightedCells

# Contracts are pooled into this many groups, whose scatter gives the standard errors.
GROUPS = 4096
_KEYS = {"method": pl.String, "period": pl.Int32}
SUMS = dict.fromkeys(("exposure", "actual", "expected"), pl.Float64)
QUINTILE_SUMS = dict.fromkeys(
    ("exposure", "actual", "expected_before", "expected_after"), pl.Float64
)
SCORE_SCHEMA = (
    _KEYS
    | {"cells": pl.Int64, "largest_contract": pl.String}
    | dict.fromkeys(("score", "log_weight", "log_largest"), pl.Float64)
    | SUMS
    | {"actual_uncapped": pl.Float64, "deviance_left": pl.Float64}
)
LIFT_SCHEMA = _KEYS | {"decile": pl.Int32} | SUMS
QUINTILE_SCHEMA = _KEYS | {"quintile": pl.Int32} | QUINTILE_SUMS


@dataclass(frozen=True)
class PeriodScore:
    """One method's results in one held-out period, as rows of the backtest's tables.

    `deviances` has two rows: the method's deviance, and that of one flat rate for all. It has a
    column for each arbitrary group of contracts, and the scatter between groups gives standard
    errors.
    """

    method: str
    period: int
    score: tuple[object, ...]
    lift: list[tuple[object, ...]]
    quintiles: list[tuple[object, ...]]
    deviances: Floats


@dataclass(frozen=True)
class HeldOut:
    """One period that a backtest holds out of the fit, with the data from which it is priced.

    `cells` has the experience of the contracts that renewed in that period. `fold` is the portfolio
    as it was known when that period was priced.
    """

    cells: pl.DataFrame
    fold: Portfolio

    @classmethod
    def of(cls, before: Portfolio, principle: Principle) -> "HeldOut":
        """Return the held-out period that follows the experience of the portfolio `before`."""
        ids = before.contracts.select("contract")
        task = partial(_scoring_cells, principle)
        cells = pl.concat(before.map_priced_period(task, ids), rechunk=True)
        latest = pl.concat(before.map(_latest_cells))
        has_history = np.zeros(before.contracts.height, dtype=bool)
        has_history[latest["row"].to_numpy()] = True
        renewals = cells.filter(has_history[cells["row"].to_numpy()])
        latest = latest.with_columns(pl.when(period=before.periods[-1]).then("w"))
        contracts = _contracts_as_known(before.contracts, latest, cells)
        return cls(renewals, replace(before, contracts=contracts))

    def of_renewals(self, per_contract: pl.Series) -> Floats:
        """Return the values of `per_contract` for the contracts renewed in the held-out period."""
        return per_contract.gather(self.cells["row"]).to_numpy()

    @cached_property
    def _b(self) -> tuple[Floats, float]:
        """Each held-out cell's weight divided by the largest weight, and the log of the largest.

        A cell's weight is its exposure times the premium principle's weight function h of its loss
        rate.
        """
        log_b = self.cells["log_b"].to_numpy()
        if (log_scale := float(log_b.max(initial=-math.inf))) == -math.inf:
            raise NotApplicableError("No contract with a history has a weight h(x) above 0 in it.")
        return np.exp(log_b - log_scale), log_scale

    def score(self, method: str, premium: Floats, collective: Floats | None = None) -> PeriodScore:
        """Return one method's error in the held-out period, with its deviance, lift and quintiles.

        The error, or score, is Σb·(v − premium)² / Σb, which the premium principle's true premium
        minimises. Here v is the principle's value of a cell's loss rate, and b is the cell's
        exposure times the principle's weight function. The deviance does not depend on the overall
        level of the premiums. Results by quintile of the experience modifier need the `collective`
        premiums.
        """
        w, x, v = (self.cells[name].to_numpy() for name in ("w", "x", "v"))
        (b, log_scale), key = self._b, (method, self.fold.pricing_period)
        terms, deviances = b * (v - premium) ** 2, self._deviances(premium)
        worst, sums = int(terms.argmax()), by_band(10, premium, w, w, w * x, w * premium)
        score = (
            *key,
            self.cells.height,
            str(self.fold.contracts["contract"][self.cells["row"][worst]]),
            terms.sum() / b.sum(),
            log_scale + math.log(b.sum()),
            log_scale + math.log(terms[worst]) if terms[worst] else -math.inf,
            *sums.sum(axis=0),
            self.cells["uncapped"].sum() if "uncapped" in self.cells else sums[:, 1].sum(),
            deviance_left(deviances),
        )
        fifths = np.empty(0) if collective is None else _quintiles(w, w * x, premium, collective)
        lift, quintiles = (
            [(*key, band, *row) for band, row in enumerate(table.tolist(), 1) if row[0]]
            for table in (sums, fifths)
        )
        return PeriodScore(*key, score, lift, quintiles, deviances)

    @cached_property
    def _relative(self) -> tuple[Floats, Floats, Floats, Indices]:
        """The inputs of the Poisson deviance that are the same for every method.

        The four arrays are the exposures and the loss rates y, each scaled to a mean of 1, the term
        y·log y − y, and each cell's group. Contracts are pooled into arbitrary groups to estimate
        standard errors.
        """
        w, x = self.cells["w"].to_numpy(), self.cells["x"].to_numpy().clip(0)
        w, y = w / w.mean(), x * (w.sum() / (w @ x) if x.any() else 0)
        group = self.cells["group"].to_numpy().astype(np.intp)
        return w, y, y * np.log(np.where(y > 0, y, 1)) - y, group

    def _deviances(self, premium: Floats) -> Floats:
        """Return the Poisson deviance of the premiums and of a flat rate, by group of contracts.

        The premiums are first floored at 1% of their mean, and scaled to the period's total losses.
        The groups are arbitrary, and serve to estimate standard errors.
        """
        w, y, own, group = self._relative
        if not y.any():
            return np.zeros((2, GROUPS))
        level = w @ premium / w.sum()
        mean = np.maximum(premium / level, 0.01) if level > 0 else np.ones(len(w))
        mean *= w.sum() / (w @ mean)
        terms = own + mean - y * np.log(mean), own + 1
        return np.array([np.bincount(group, 2 * w * term, GROUPS) for term in terms], float)


def deviance_left(deviances: Floats) -> float | None:
    """Return a method's deviance as a share of a flat rate's, or None if the latter is 0."""
    own, flat = deviances.sum(axis=1)
    return float(own / flat) if flat > 1e-12 else None


def _quintiles(w: Floats, loss: Floats, premium: Floats, collective: Floats) -> Floats:
    """Return the exposure, losses and expected losses in each quintile of the experience modifier.

    Expected losses are given before and after the modifier, both scaled to the actual total. The
    quintiles have equal expected losses before the modifier.
    """
    before, after = w * collective, w * premium
    if min(loss.sum(), collective.min(), after.sum()) <= 0:
        return np.empty(0)
    before, after = (part * (loss.sum() / part.sum()) for part in (before, after))
    # Rounded, so that equal modifiers on unlike tariffs stay together.
    return by_band(5, (premium / collective).round(10), before, w, loss, before, after)


def _latest_cells(cells: Cells) -> pl.DataFrame:
    """Return the period, exposure and rating columns of each contract's latest cell."""
    kept = ["period", "w", *filter(is_rating_column, cells.frame.columns)]
    return cells.frame[kept][cells.groups.offsets[1:] - 1].with_columns(cells.contracts["row"])


def _contracts_as_known(contracts: pl.DataFrame, *cells: pl.DataFrame) -> pl.DataFrame:
    """Return the contracts with the factors and exposure that they had in the held-out period.

    Each contract takes its values from the last of the frames `cells` in which it appears.
    """
    columns = {
        name: contracts[name].clone()
        for name in contracts.columns
        if name.startswith(("factor_", "manual_rate"))
    }
    columns["w"] = pl.repeat(None, contracts.height, dtype=pl.Float64, eager=True)
    for known in cells:
        for name, column in columns.items():
            column.scatter(known["row"], known[name])
    exposure = columns.pop("w")
    return contracts.with_columns(
        **columns, renewal_exposure=exposure, in_force=exposure.is_not_null()
    )


def _scoring_cells(principle: Principle, cells: Cells) -> pl.DataFrame:
    """Return held-out cells with the columns needed to score premiums against them.

    These are the premium principle's value `v` of the loss rate, the log of the cell's weight, and
    an arbitrary group of contracts that is used for standard errors.
    """
    weighted = WeightedCells(cells, principle)
    group = (hash_text(cells.contracts["contract"]) % np.uint64(GROUPS)).astype(np.uint16)
    own = cells.contracts.select("row", group=group, v=weighted.v, log_b=weighted.log_b)
    return cells.frame.drop("period", "claims", "claim_scatter", strict=False).hstack(own)
