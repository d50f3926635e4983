"""Simulated books of business with rating factors, whose true rates are known."""

import numpy as np
import polars as pl

import credcore

KINDS = {"office": 0.5, "shop": 1.0, "factory": 2.0}
FACTORS = ["kind", "age"]


def book(contracts=600, periods=5, seed=0, drift=0.0):
    """Return a book with periods numbered from 1, and a last period whose losses are blank.

    `drift` is the standard deviation of the random walk in each contract's log risk.
    """
    rng = np.random.default_rng(seed)
    shape = (contracts, periods + 1)
    contract, period = np.indices(shape)
    kind = rng.choice(list(KINDS), contracts)
    age = rng.uniform(0, 40, (contracts, 1)) + period
    tariff = np.array([KINDS[name] for name in kind])[:, None] * np.exp(0.02 * (age - 20))
    risk = rng.gamma(5, 0.2, (contracts, 1)) * rng.lognormal(0, drift, shape).cumprod(axis=1)
    exposure = rng.lognormal(1, 0.7, (contracts, 1)) * rng.lognormal(0, 0.1, shape)
    count = rng.poisson(tariff * risk * exposure)
    columns = {"contract": contract, "period": period + 1, "kind": np.repeat(kind, periods + 1)}
    columns |= {"age": age, "exposure": exposure, "count": count, "manual": 100 * tariff}
    columns |= {"loss": rng.gamma(0.7 * count, 100 / 0.7), "true": 100 * tariff * risk}
    frame = pl.DataFrame({name: np.ravel(values) for name, values in columns.items()})
    return frame.with_columns(pl.when(pl.col("period") <= periods).then(pl.col("loss", "count")))


def dynamic(frame, principle="net", **settings):
    """Return the fit of a book by the method `dynamic`, with its factors and claim counts."""
    settings = {"factors": FACTORS, "claim_count": "count"} | settings
    return credcore.fit(frame, principle, "dynamic", **settings)


def coming(frame):
    """Return the rows of the last period, which is the one to be priced."""
    return frame.filter(pl.col("period") == pl.col("period").max())


def with_claim(frame, contract, period, amount):
    """Return the book with an amount added to one contract's loss in one period."""
    hit = pl.when(contract=contract, period=period).then(amount).otherwise(0)
    return frame.with_columns(pl.col("loss") + hit)
