"""Made-up books with rating factors, whose true rates are known."""

import numpy as np
import polars as pl

import credcore

KINDS = {"office": 0.5, "shop": 1.0, "factory": 2.0}
FACTORS = ["kind", "age"]


def book(contracts=600, periods=5, seed=0, drift=0.0):
    """Periods from 1, and rows for the one after them, whose loss and count are blank."""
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
    settings = {"factors": FACTORS, "claim_count": "count"} | settings
    return credcore.fit(frame, principle, "dynamic", **settings)


def coming(frame):
    return frame.filter(pl.col("period") == pl.col("period").max())


def with_claim(frame, contract, period, amount):
    hit = pl.when(contract=contract, period=period).then(amount).otherwise(0)
    return frame.with_columns(pl.col("loss") + hit)
