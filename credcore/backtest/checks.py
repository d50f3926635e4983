"""Checks on a backtest: what it had to leave out, and what its results suggest."""

from collections.abc import Callable, Iterator

import polars as pl

from credcore.findings import Finding, Severity
from credcore.methods import METHODS
from credcore.portfolio import Portfolio


def backtest_findings(
    portfolio: Portfolio,
    scores: pl.DataFrame,
    summary: pl.DataFrame,
    names: list[str],
    skipped: dict[str, str],
    label: Callable[[int], str],
    method: str,
    chooses: bool,
) -> Iterator[Finding]:
    """Yield a backtest's findings: what it had to leave out, and what its results suggest.

    `names` are the methods that were tried, and `skipped` has the reason for each period left out.
    `method` is the method that sets the prices, and `chooses` is true if the setting `method =
    "auto"` picked it.
    """
    for period, reason in skipped.items():
        message = f"The backtest left out {period}. {reason}"
        yield Finding("note", "backtest-period-skipped", message)
    if summary.is_empty():
        cause = (
            "No period could be scored in a backtest."
            if skipped or scores.height
            else "The history is too short for a backtest, which needs a period with two before it."
        )
        message = f"{cause} The premiums have not been tested against later experience."
        yield Finding("note", "no-backtest", message)
        return
    if absent := [f"'{name}'" for name in names if name not in summary["method"]]:
        message = (
            f"The backtest leaves out {' and '.join(absent)}, which cannot price the earlier "
            "periods under this principle."
        )
        yield Finding("note", "backtest-method-skipped", message)
    chosen = summary.row(0, named=True)
    if chosen["largest_share"] > 0.5:
        own = scores.filter("compared", method=chosen["method"])
        worst = own.sort("log_largest").row(-1, named=True)
        remedy = "; or set or lower the claim_cap" if portfolio.has_single_claims else ""
        message = (
            f"One cell, contract {worst['largest_contract']} in {label(worst['period'])}, makes "
            f"{chosen['largest_share']:.0%} of the backtest's squared error, so its ranking of the "
            f"methods rests on that cell. Compare them by deviance left{remedy}."
        )
        # Only `auto` acts on that ranking.
        severity: Severity = "warning" if chooses else "note"
        yield Finding(
            severity, "backtest-dominated", message, contracts=[worst["largest_contract"]]
        )
    yield from _check_outperformed(summary, method)


def _check_outperformed(summary: pl.DataFrame, method: str) -> Iterator[Finding]:
    """Yield a warning if another method left clearly less deviance than `method` did.

    The difference must exceed both 2% and twice its standard error.
    """
    for own in summary.filter(method=method)["deviance_left"].drop_nulls():
        gain = own - pl.col("deviance_left")
        better = summary.filter(gain > 2 * pl.col("deviance_left_se"), gain > 0.02 * own)
        for best in better.sort("deviance_left").head(1).iter_rows(named=True):
            remedy = "Look for what these prices miss"
            if best["method"] in METHODS:
                remedy = f"Consider method = '{best['method']}'"
            message = (
                f"In the backtest, '{best['method']}' predicted losses clearly better than "
                f"'{method}': it left {best['deviance_left']:.3f} of a flat rate's deviance, "
                f"against {own:.3f}. {remedy}."
            )
            yield Finding("warning", "method-outdone", message)
