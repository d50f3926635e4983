"""Tables of the backtest, which shows how well each method predicts held-out periods."""

import polars as pl

from credcore_reports.content import Chart, Column, Table, ratio, total_row
from credcore_reports.context import ReportContext
from credcore_reports.formats import CHANGE, COUNT, FACTOR, FIGURE, ID, SHARE
from credcore_warehouse.queries.runs import run_findings

_BASELINES = {
    "collective-only": "sets z = 0",
    "own-only": "sets z = 1",
    "tariff-only": "uses the tariff alone",
    "current-rates": "uses the rates that were charged",
}
_DEVIANCE = Column("deviance_left", "Deviance left", FACTOR)
_ERROR = Column("deviance_left_se", "Standard error", FACTOR, excel_title="Its standard error")
_SCORE = Column("score", "Squared error", FIGURE)
_RATIO = Column("actual_to_expected", "Actual / expected", FACTOR)


def backtest_tables(context: ReportContext) -> list[Table]:
    """Return the backtest's tables, which show how well each method predicted held-out periods.

    They are the overall scores, the total losses, the quintile test, the lift and the scores by
    period.
    """
    return [table(context) for table in (_scores, _totals, _quintiles, _lift, _periods)]


def _scores(context: ReportContext) -> Table:
    """Return the table of each method's prediction errors over all the held-out periods.

    The methods are sorted by Poisson deviance and then by weighted squared error, lowest first.
    """
    run, best = context.run, pl.col("score").min()
    rows = context.rows("backtest_summary")
    rows = rows.sort("deviance_left", "score", "method", nulls_last=True)
    is_own = pl.col("method") == run["method"]
    rows = rows.with_columns(
        strong=is_own,
        behind=pl.when(best > 0).then(pl.col("score") / best - 1),
        gap=pl.when(~is_own).then(
            pl.col("deviance_left") - pl.col("deviance_left").filter(is_own).first()
        ),
        deviance_left_se=pl.when(~is_own).then("deviance_left_se"),
    )
    columns = [context.column("method")]
    periods = context.label_periods(context.rows("backtests").filter("compared").sort("period"))
    held_out = ", ".join(periods["period"].unique(maintain_order=True))
    note = (
        f"How well each method predicted the held-out periods ({held_out}), each from earlier "
        "periods only. Lower scores are better. "
    )
    if rows["deviance_left"].count():
        columns += [_DEVIANCE, Column("gap", f"Against {run['method']}", FACTOR.change), _ERROR]
        note += (
            "Deviance left is the Poisson deviance as a share of a flat rate's, so above 1 is "
            "worse than no rating. A difference from the run's method of less than two standard "
            "errors may be chance. "
        )
    columns += [_SCORE, Column("behind", "Above the best", CHANGE)]
    columns += [Column("largest_share", "Error from one cell", SHARE), _RATIO]
    baselines = [f"{name} {words}" for name, words in _BASELINES.items() if name in rows["method"]]
    note += (
        "The squared error uses the premium principle's weights. The next two columns show how far "
        "it is above the best method's, and the share of it that comes from the worst cell (one "
        "contract in one period). With a safety loading, actual / expected should be below 1. "
        f"Baselines: {'; '.join(baselines)}."
    )
    reasons = [
        f["message"] for f in run_findings(context.results, run.id) if "backtest" in f["kind"]
    ]
    empty = " ".join(reasons) or "There is no backtest: no period could be held out and scored."
    if not run.settings["model"]["backtest"]:
        empty = "There is no backtest: it was turned off."
    return Table("Backtest scores", columns, rows, note, empty)


def _actuals(context: ReportContext) -> list[Column]:
    """Return the backtest's columns of actual losses. Predictions are scored against the last.

    There is one column, unless the run caps each claim. Then the first has the uncapped losses, and
    the second has the capped losses plus a load for the excess.
    """
    amount = context.styles.amount
    if context.run.settings["adjustments"].get("claim_cap") is None:
        return [Column("actual", "Actual losses", amount)]
    scored = Column("actual", "Losses scored: capped and loaded", amount)
    return [Column("actual_uncapped", "Actual losses, uncapped", amount), scored]


def _totals(context: ReportContext) -> Table:
    """Return the table of actual and predicted losses in each held-out period."""
    method = context.run["method"]
    periods = context.rows("backtests").filter(method=method).sort("period")
    predicted = Column("expected", "Predicted premium", context.styles.amount, excel_title="Priced")
    amounts = [*_actuals(context), predicted]
    rows = context.label_periods(periods).to_dicts()
    scored = [row for row in rows if row["compared"]]
    for row in rows:
        row["period"] += " (not in the total)" * (not row["compared"])
    if len(rows) > 1:
        last = total_row(scored, "period", ["cells", *(column.key for column in amounts)])
        rows.append(last | {"actual_to_expected": ratio(last["actual"], last["expected"])})
    columns = [context.column("period"), Column("cells", "Contracts", COUNT), *amounts, _RATIO]
    note = (
        "Actual losses in each held-out period, against the premium predicted from earlier "
        "periods. Losses are after any development and trend, and premiums are before expenses and "
        "rate caps. The total and the scores cover only the periods that every method could price."
    )
    return Table(f"Held-out periods under {method}", columns, rows, note)


def _quintiles(context: ReportContext) -> Table:
    """Return the quintile test: actual over expected losses, by quintile of experience modifier."""
    method = context.run["method"]
    rows = context.rows("backtest_quintiles").filter(method=method).sort("quintile").to_dicts()
    quintile = Column("quintile", "Quintile of the modifier", ID, excel_title="Fifth")
    ratios = [Column(when, f"{when.title()} the modifier", FACTOR) for when in ("before", "after")]
    columns = [quintile, _actuals(context)[-1], *ratios]
    note = (
        "Actual over expected losses in the held-out periods, with renewals in five groups from "
        "the lowest experience modifiers to the highest. If the modifier works, the ratio rises "
        "across the groups before the modifier is applied, and is near 1 in each group after it."
    )
    chart = Chart(rows, quintile, "Actual / expected", ratios, reference_lines={"As expected": 1})
    return Table("The quintile test", columns, rows, note, chart=chart)


def _lift(context: ReportContext) -> Table:
    """Return the lift table: actual and predicted loss rates, by decile of the predicted rate."""
    method, rate = context.run["method"], context.styles.rate
    rows = context.rows("backtest_lift").filter(method=method).sort("decile").to_dicts()
    for row in rows:
        row["premium"] = ratio(row["expected"], row["exposure"])
        row["loss"] = ratio(row["actual"], row["exposure"])
        row["actual_to_expected"] = ratio(row["actual"], row["expected"])
    decile = Column("decile", "Decile", ID, excel_title="Tenth of the exposure")
    premium = context.column("premium")
    loss = Column("loss", "Actual loss rate", rate, excel_title="Losses that followed")
    columns = [decile, context.exposure_column, premium, loss, _RATIO]
    note = (
        "Predicted and actual rates in the held-out periods, in ten groups of equal exposure from "
        "the lowest predicted rate up. Actual rates should rise in step with predicted ones."
    )
    if len(rows) < 10:
        note += " Equal rates and large contracts are not split, so some deciles are empty."
    chart = Chart(rows, decile, "Rate", [loss], [premium])
    return Table(f"Lift under {method}", columns, rows, note, chart=chart)


def _periods(context: ReportContext) -> Table:
    """Return the table of each method's prediction errors in each held-out period."""
    rows = context.label_periods(context.rows("backtests").sort("period", "score", "method"))
    rows = rows.with_columns(
        strong=pl.col("method") == context.run["method"],
        compared=pl.when("compared").then(pl.lit("yes")).otherwise(pl.lit("no")),
    )
    columns = [*context.columns("period", "method"), _DEVIANCE, _SCORE, _RATIO]
    columns += [Column("compared", "In the overall score", excel_title="Counts")]
    return Table("Scores by held-out period", columns, rows, collapsed=True)
