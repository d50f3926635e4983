"""Premiums written out by hand, for the rating steps to work on."""

import polars as pl

import credcore
from credcore.rating import rate_premiums

SCHEMA = {"status": pl.String} | dict.fromkeys(
    ("premium", "renewal_exposure", "current_rate", "override"), pl.Float64
)


def rated(rows, columns=None, **rating):
    """Return the result of rating premiums that are written out by hand.

    Each row has a status (renewing, new or lapsed), a premium, an exposure, a current rate and an
    override. Contracts are numbered from "0". The collective is 1, and the premiums are net.
    """
    frame = pl.DataFrame(rows, SCHEMA, orient="row").with_columns(
        contract=pl.int_range(pl.len()).cast(pl.String),
        in_force=pl.col("status") != "lapsed",
        periods=(pl.col("status") != "new").cast(pl.Int32),
        collective=1.0,
        expected_rate="premium",
        exposure=1.0,
        loss="premium",
    )
    frame = frame.with_columns(pl.Series(*column) for column in (columns or {}).items())
    overrides = dict(frame.select("contract", "override").drop_nulls().rows())
    return rate_premiums(frame, credcore.Rating(**rating), overrides, {})
