"""How each method would have done on periods that it had not seen."""

from dataclasses import replace

import polars as pl

from credcore_reports.content import Chart, Column, Table, ratio, total
from credcore_reports.formats import CHANGE, COUNT, FACTOR, FIGURE, ID, SHARE
from credcore_reports.subject import Subject
from credcore_warehouse.queries.review.model import quintiles
from credcore_warehouse.queries.runs import run_findings

_BASELINES = {
    "collective-only": "takes z = 0",
    "own-only": "takes z = 1",
    "tariff-only": "takes the rating factors alone",
    "current-rates": "takes what was charged",
}
_DEVIANCE = Column("deviance_left", "Deviance left", FACTOR)
_SCORE = Column("score", "Squared error", FIGURE)
_RATIO = Column("actual_to_expected", "Actual / expected", FACTOR)


def tables(subject: Subject) -> list[Table]:
    return [
        _scores(subject),
        _totals(subject),
        _quintiles(subject),
        _lift(subject),
        _periods(subject),
    ]


def _scores(subject: Subject) -> Table:
    run, best = subject.run, pl.col("score").min()
    rows = subject.rows("backtest_summary").sort(
        "deviance_left", "score", "method", nulls_last=True
    )
    is_own = pl.col("method") == run["method"]
    rows = rows.with_columns(
        strong=is_own,
        behind=pl.when(best > 0).then(pl.col("score") / best - 1),
        gap=pl.when(~is_own).then(
            pl.col("deviance_left") - pl.col("deviance_left").filter(is_own).first()
        ),
        deviance_left_se=pl.when(~is_own).then("deviance_left_se"),
    )
    columns = [subject.column("method")]
    periods = subject.labelled(subject.rows("backtests").filter("compared").sort("period"))
    held_out = ", ".join(periods["period"].unique(maintain_order=True))
    note = f"Each period ({held_out}) is priced from earlier ones only. Lower is better. "
    if rows["deviance_left"].count():
        columns += [_DEVIANCE, Column("gap", f"Against {run['method']}", FACTOR.change)]
        columns += [Column("deviance_left_se", "Its standard error", FACTOR)]
        note += (
            "Deviance left is a share of a flat rate's, so above 1 is worse than no rating. A "
            "difference within two standard errors may be chance. "
        )
    columns += [_SCORE, Column("behind", "Above the best", CHANGE)]
    columns += [Column("largest_share", "Error from one cell", SHARE), _RATIO]
    baselines = [f"{name} {words}" for name, words in _BASELINES.items() if name in rows["method"]]
    note += (
        "The squared error is under the principle's weights, and a loading makes actual / "
        f"expected less than 1. Baselines: {', '.join(baselines)}."
    )
    reasons = [
        f["message"] for f in run_findings(subject.results, run.id) if "backtest" in f["kind"]
    ]
    empty = " ".join(reasons) or "There is no backtest: no period could be held out and scored."
    if not run.settings["model"]["backtest"]:
        empty = "There is no backtest: it was turned off."
    return Table("Backtest scores", columns, rows, note, empty)


def _actuals(subject: Subject) -> list[Column]:
    """Under a claim cap, what is scored is not what was lost."""
    amount = subject.scale.amount
    if subject.run.settings["adjustments"].get("claim_cap") is None:
        return [Column("actual", "Actual losses", amount)]
    scored = Column("actual", "Losses scored: capped and loaded", amount)
    return [Column("actual_uncapped", "Actual losses, uncapped", amount), scored]


def _totals(subject: Subject) -> Table:
    method = subject.run["method"]
    periods = subject.rows("backtests").filter(method=method).sort("period")
    amounts = [*_actuals(subject), Column("expected", "Priced", subject.scale.amount)]
    rows = subject.labelled(periods).to_dicts()
    scored = [row for row in rows if row["compared"]]
    for row in rows:
        row["period"] += " (not in the total)" * (not row["compared"])
    if len(rows) > 1:
        last = total(scored, "period", ["cells", *(column.key for column in amounts)])
        rows.append(last | {"actual_to_expected": ratio(last["actual"], last["expected"])})
    columns = [subject.column("period"), Column("cells", "Contracts", COUNT), *amounts, _RATIO]
    note = (
        "Losses are after any development and trend, and prices before expenses and caps. The "
        "total and the scores have only the periods that every method could price."
    )
    return Table(f"Held-out periods under {method}", columns, rows, note)


def _quintiles(subject: Subject) -> Table:
    rows = quintiles(subject.results, subject.run).to_dicts()
    fifth = Column("quintile", "Fifth, from the lowest modifiers", ID)
    ratios = [Column(when, f"{when.title()} the modifier", FACTOR) for when in ("before", "after")]
    columns = [replace(fifth, title="Fifth"), _actuals(subject)[-1], *ratios]
    note = (
        "Actual over expected losses on the held-out renewals. Before the experience modifier it "
        "should rise from left to right; after it, it should be near 1 in each."
    )
    chart = Chart(rows, fifth, "Actual / expected", ratios, levels={"As expected": 1})
    return Table("The quintile test", columns, rows, note, chart=chart)


def _lift(subject: Subject) -> Table:
    method, rate = subject.run["method"], subject.scale.rate
    rows = subject.rows("backtest_lift").filter(method=method).sort("decile").to_dicts()
    for row in rows:
        row["premium"] = ratio(row["expected"], row["exposure"])
        row["loss"] = ratio(row["actual"], row["exposure"])
        row["actual_to_expected"] = ratio(row["actual"], row["expected"])
    tenth = Column("decile", "Tenth of the exposure", ID)
    premium, loss = subject.column("premium"), Column("loss", "Losses that followed", rate)
    columns = [tenth, replace(subject.column("size"), key="exposure"), premium, loss, _RATIO]
    note = "From the lowest rates. If they rank the risks well, the losses rise with them."
    if len(rows) < 10:
        note += " Equal rates and large contracts are not split, so some tenths are empty."
    chart = Chart(rows, tenth, "Rate", [loss], [premium])
    return Table(f"Lift under {method}", columns, rows, note, chart=chart)


def _periods(subject: Subject) -> Table:
    rows = subject.labelled(subject.rows("backtests").sort("period", "score", "method"))
    rows = rows.with_columns(
        strong=pl.col("method") == subject.run["method"],
        compared=pl.when("compared").then(pl.lit("yes")).otherwise(pl.lit("no")),
    )
    columns = [*subject.columns("period", "method"), _DEVIANCE, _SCORE, _RATIO]
    columns += [Column("compared", "Counts")]
    return Table("Scores by held-out period", columns, rows, folded=True)
