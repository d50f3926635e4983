"""The tables of a backtest, which combine the scores of all held-out periods."""

from collections.abc import Collection, Sequence

import numpy as np
import polars as pl

from credcore.backtest.scores import (
    LIFT_SCHEMA,
    QUINTILE_SCHEMA,
    QUINTILE_SUMS,
    SCORE_SCHEMA,
    SUMS,
    PeriodScore,
    deviance_left,
)


def _ratio(actual: str, expected: str) -> pl.Expr:
    """Return the ratio of two columns, or null where the denominator is not above 0."""
    return pl.when(pl.col(expected) > 0).then(pl.col(actual) / pl.col(expected))


def score_table(scored: Sequence[PeriodScore], deciding: Collection[str]) -> pl.DataFrame:
    """Return the backtest's scores, with a row for each method and period.

    The column `compared` marks the rows on which the methods are compared. A period counts if every
    method in `deciding` priced it, ignoring methods that priced no period. Any other method counts
    only if it priced all those periods, so adding it changes no other method's score.
    """
    scores = pl.DataFrame([one.score for one in scored], SCORE_SCHEMA, orient="row")
    deciders = pl.col("method").filter(pl.col("method").is_in(list(deciding))).n_unique()
    compared = pl.col("compared")
    return (
        scores.with_columns(compared=deciders.over("period") == deciders)
        .with_columns(
            compared
            & (compared.sum().over("method") == pl.col("period").filter(compared).n_unique())
        )
        .with_columns(actual_to_expected=_ratio("actual", "expected"))
    )


def summary_table(scores: pl.DataFrame) -> pl.DataFrame:
    """Return each method's backtest score and totals, over the rows marked `compared`."""
    scale = pl.col("log_weight").max()
    weight = (pl.col("log_weight") - scale).exp()
    top = (weight * pl.col("score")).sum()
    sums = ("actual", "actual_uncapped", "expected")
    return (
        scores.filter("compared")
        .group_by("method", maintain_order=True)
        .agg(
            pl.sum("cells", *sums),
            periods=pl.len().cast(pl.Int32),
            score=top / weight.sum(),
            largest_share=((pl.col("log_largest").max() - scale).exp() / top).fill_nan(0),
        )
        .with_columns(actual_to_expected=_ratio("actual", "expected"))
        .select("method", "periods", "cells", "score", "largest_share", "actual_to_expected", *sums)
    )


def with_deviance(
    summary: pl.DataFrame, compared: Sequence[PeriodScore], reference: str
) -> pl.DataFrame:
    """Return the summary with each method's deviance as a share of a flat rate's deviance.

    A standard error is added too, for the difference between that share and the `reference`
    method's.
    """
    totals = {
        method: np.sum([one.deviances for one in compared if one.method == method], axis=0)
        for method in summary["method"]
    }
    rows = []
    for own in totals.values():
        error, flat = None, own[1].sum()
        if reference in totals and flat > 1e-12 and (groups := np.count_nonzero(own[1])) > 1:
            gaps = own[0] - totals[reference][0]
            scatter = np.square(gaps - gaps.sum() / flat * own[1]).sum()
            error = float(np.sqrt(scatter * groups / (groups - 1)) / flat)
        rows.append((deviance_left(own), error))
    schema = dict.fromkeys(("deviance_left", "deviance_left_se"), pl.Float64)
    return summary.hstack(pl.DataFrame(rows, schema, orient="row"))


def lift_table(compared: Sequence[PeriodScore]) -> pl.DataFrame:
    """Return each method's exposure, actual and expected losses by decile of its premium."""
    rows = pl.DataFrame([row for one in compared for row in one.lift], LIFT_SCHEMA, orient="row")
    return rows.group_by("method", "decile").agg(pl.sum(*SUMS)).sort("method", "decile")


def quintile_table(compared: Sequence[PeriodScore]) -> pl.DataFrame:
    """Return each method's actual over expected by quintile of the experience modifier."""
    rows = [row for one in compared for row in one.quintiles]
    return (
        pl.DataFrame(rows, QUINTILE_SCHEMA, orient="row")
        .group_by("method", "quintile")
        .agg(pl.sum(*QUINTILE_SUMS))
        .with_columns(
            before=_ratio("actual", "expected_before"), after=_ratio("actual", "expected_after")
        )
        .sort("method", "quintile")
    )
