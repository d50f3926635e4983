"""Three models from other packages, each pricing one period of a panel from the earlier ones.

A panel has a row for each contract and period: `contract`, `period`, `loss`, `exposure`, perhaps
`claims`, and rating factors named `f_*`. Of the priced period, only factors and exposure are read.
Premiums are per unit of exposure. Every peer sees the factors and log exposure, and has each past
period's losses brought to one level, so that inflation does not pass for a contract's own risk.
"""

from typing import Any

import gpboost
import lightgbm
import numpy as np
import polars as pl
from glum import GeneralizedLinearRegressor
from numpy.typing import NDArray
from scipy.linalg import qr
from scipy.special import xlogy

from benchmarks.panels.scoring import Pricer
from credcore.portfolio import Floats

_FOLDS = 4
_RIDGES = (1.0, 1e-1, 1e-2, 1e-3, 1e-4)


def glum_buhlmann_straub(frame: pl.DataFrame, period: int) -> pl.DataFrame:
    """Return premiums from a cross-validated ridge Poisson GLM and a Bühlmann–Straub modifier."""
    rows = _rows(frame, period)
    past, design = rows["past"].to_numpy(), _design(rows)
    x, w, fold = (rows[name].to_numpy() for name in ("x", "w", "fold"))

    def tariff(ridge: float, train: NDArray[np.bool_]) -> Floats:
        model = GeneralizedLinearRegressor(family="poisson", alpha=ridge, l1_ratio=0)
        model.fit(design[train], x[train], sample_weight=w[train])
        return np.asarray(model.predict(design), dtype=np.float64)

    def held_out_deviance(ridge: float) -> float:
        return sum(
            _deviance(x, tariff(ridge, past & (fold != j)), w * (past & (fold == j)))
            for j in range(_FOLDS)
        )

    mean = tariff(min(_RIDGES, key=held_out_deviance), past)
    modifier = _modifier(rows["id"].to_numpy(), x / mean, w * mean * past)
    return _premiums(rows, mean * modifier)


def gpboost_glmm(frame: pl.DataFrame, period: int) -> pl.DataFrame:
    """Return premiums from a Poisson GLMM with a random intercept for each contract.

    The likelihood needs counts, so amounts are counted in units of their Pearson dispersion. The
    mean loss is the unit where it is smaller, so that most cells do not round to zero.
    """
    rows = _rows(frame, period)
    past, ids = rows["past"].to_numpy(), rows["id"].to_numpy()
    x, w, loss = (rows[name].to_numpy() for name in ("x", "w", "loss"))
    is_count = "claims" in rows.columns and np.allclose(rows["claims"], loss)
    unit = min(_variances(ids, x, w * past)[0], (x * w)[x > 0].mean())
    counts = loss if is_count else np.round(x * w / unit)
    t = rows["period"].rank("dense").to_numpy() - 1
    offset = np.log(w * np.maximum(np.bincount(t, counts) / np.bincount(t, w), 1e-9)[t])
    design = np.column_stack([np.ones(rows.height), _design(rows)])
    triangle, pivots = qr(design[past], mode="r", pivoting=True)
    scale = np.abs(np.diag(triangle))
    design = design[:, np.sort(pivots[scale > 1e-8 * scale[0]])]
    model = gpboost.GPModel(group_data=ids[past], likelihood="poisson", num_parallel_threads=1)
    model.fit(y=counts[past], X=design[past], offset=offset[past])
    predicted = model.predict(
        group_data_pred=ids[~past],
        X_pred=design[~past],
        offset_pred=np.zeros((~past).sum()),
        predict_response=True,
    )
    rate = np.ones(rows.height)
    rate[~past] = predicted["mu"]
    return _premiums(rows, rate)


def lightgbm_lags(frame: pl.DataFrame, period: int) -> pl.DataFrame:
    """Return premiums from Poisson gradient boosting on the factors and each contract's history.

    Cross-validation chooses the number of trees.
    """
    rows = _rows(frame, period)
    past, fold = rows["past"].to_numpy(), rows["fold"].to_numpy()
    factors = rows.select("^f_.*$")
    categories = [j for j, column in enumerate(factors) if column.dtype == pl.String]
    features = rows.select("^f_.*$", pl.col("w").log(), *_history(rows))
    design = features.with_columns(pl.col(pl.String).rank("dense")).cast(pl.Float64).to_numpy()
    settings = {
        "objective": "poisson",
        "learning_rate": 0.05,
        "num_leaves": 8,
        "min_data_in_leaf": int(np.clip(past.sum() // 50, 5, 50)),
        "feature_fraction": 0.8,
        "num_threads": 1,
        "seed": 0,
        "deterministic": True,
        "verbose": -1,
    }
    x, w = (rows[name].to_numpy()[past] for name in ("x", "w"))
    data = lightgbm.Dataset(
        design[past], x, weight=w, categorical_feature=categories, free_raw_data=False
    )
    folds = [
        (np.flatnonzero(fold[past] != j), np.flatnonzero(fold[past] == j)) for j in range(_FOLDS)
    ]
    stop = lightgbm.early_stopping(30, verbose=False)
    curve: dict[str, Any] = lightgbm.cv(settings, data, 1000, folds=folds, callbacks=[stop])
    model = lightgbm.train(settings, data, len(curve["valid poisson-mean"]))
    return _premiums(rows, np.asarray(model.predict(design), dtype=np.float64))


PEERS: dict[str, Pricer] = {
    "glum, then Bühlmann–Straub": glum_buhlmann_straub,
    "GPBoost's GLMM": gpboost_glmm,
    "LightGBM with lags": lightgbm_lags,
}


def _rows(frame: pl.DataFrame, period: int) -> pl.DataFrame:
    """Return the rows up to `period`, with that period's losses and claim counts set to 0.

    The loss rate `x` and the weight `w` are added, both scaled to average about 1.
    """
    past, exposure = pl.col("past"), pl.col("exposure")

    def relative(amount: pl.Expr) -> pl.Expr:
        level = (amount.sum() / exposure.sum()).over("period")
        return (amount / exposure / level).fill_nan(0)

    rates = {"x": relative(pl.col("loss").clip(0))}
    if "claims" in frame.columns:
        rates["frequency"] = relative(pl.col("claims"))
    return (
        frame.filter(pl.col("period") <= period)
        .sort("contract", "period")
        .with_columns(past=pl.col("period") < period, id=pl.col("contract").rank("dense") - 1)
        .with_columns(pl.col("^(loss|claims)$") * past)
        .with_columns(
            w=exposure / exposure.filter(past).mean(), fold=pl.col("id") % _FOLDS, **rates
        )
    )


def _premiums(rows: pl.DataFrame, relative: Floats) -> pl.DataFrame:
    """Return the premiums of the period being priced, scaled to the level of the past losses."""
    past = rows["past"].to_numpy()
    exposure = rows["exposure"].to_numpy()
    level = rows["loss"].to_numpy().sum() / exposure[past].sum()
    relative = relative / np.average(relative[~past], weights=exposure[~past])
    return rows.select("contract", premium=pl.Series(level * relative)).filter(~past)


def _design(rows: pl.DataFrame) -> Floats:
    """Return the design matrix: standardised numeric factors, and indicators for categories.

    Each level that has a loss gets an indicator, except the commonest, which is the base.
    """
    past = rows["past"].to_numpy()
    columns: list[Floats] = []
    for column in rows.select("^f_.*$", pl.col("w").log()):
        if column.dtype == pl.String:
            counts = column.filter(rows["x"] > 0).alias("level").value_counts()
            levels = counts.sort("count", "level")["level"][:-1]
            columns += [(column == level).cast(pl.Float64).to_numpy() for level in levels]
        elif (values := column.to_numpy())[past].std() > 1e-9:
            columns.append((values - values[past].mean()) / values[past].std())
    return np.column_stack(columns) if columns else np.zeros((rows.height, 1))


def _history(rows: pl.DataFrame) -> list[pl.Expr]:
    """Return lag features: each contract's earlier exposure and mean rates, and last two rates."""

    def earlier(value: pl.Expr) -> pl.Expr:
        return value.cum_sum().shift(1).over("id")

    w = pl.col("w")
    features = [earlier(w).alias("earlier_w")]
    for name in rows.select("^(x|frequency)$").columns:
        rate = pl.col(name)
        features.append((earlier(rate * w) / earlier(w)).alias(f"earlier_{name}"))
        features += [rate.shift(lag).over("id").alias(f"{name}_{lag}") for lag in (1, 2)]
    return features


def _variances(ids: NDArray[np.uint32], ratio: Floats, volume: Floats) -> tuple[float, float]:
    """Return the Bühlmann–Straub within and between variances."""
    total = np.bincount(ids, volume)
    seen = np.count_nonzero(total)
    own = np.bincount(ids, volume * ratio) / np.where(total > 0, total, 1)
    within = volume @ (ratio - own[ids]) ** 2 / max(1, int(np.count_nonzero(volume) - seen))
    spread = total @ (own - total @ own / total.sum()) ** 2 - (seen - 1) * within
    return float(within), max(0.0, float(spread / (total.sum() - total @ total / total.sum())))


def _modifier(ids: NDArray[np.uint32], ratio: Floats, volume: Floats) -> Floats:
    """Return each row's Bühlmann–Straub modifier, blended with the credibility-weighted mean."""
    within, between = _variances(ids, ratio, volume)
    if between == 0:
        return np.ones(len(ids))
    total = np.bincount(ids, volume)
    own = np.bincount(ids, volume * ratio) / np.where(total > 0, total, 1)
    z = total / (total + within / between)
    return np.asarray((z * own + (1 - z) * (z @ own) / z.sum())[ids], dtype=np.float64)


def _deviance(y: Floats, mean: Floats, weight: Floats) -> float:
    """Return the weighted Poisson deviance."""
    return float(2 * weight @ (xlogy(y, y / mean) - y + mean))
