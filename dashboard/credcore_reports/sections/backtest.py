"""How each method would have done on periods that it had not seen."""

import polars as pl

from credcore_reports.content import Chart, Column, Table, ratio
from credcore_reports.formats import CHANGE, COUNT, FACTOR, FIGURE, ID, SHARE
from credcore_reports.subject import Subject
from credcore_warehouse.queries.runs import run_findings

_SCORE = Column("score", "Score", FIGURE)
_RATIO = Column("actual_to_expected", "Actual / expected", FACTOR)


def tables(subject: Subject) -> list[Table]:
    return [_scores(subject), _lift(subject), _periods(subject)]


def _scores(subject: Subject) -> Table:
    run, best = subject.run, pl.col("score").min()
    rows = subject.rows("backtest_summary").sort("score", "method")
    rows = rows.with_columns(
        strong=pl.col("method") == run["method"],
        behind=pl.when(best > 0).then(pl.col("score") / best - 1),
    )
    columns = [subject.column("method"), _SCORE, Column("behind", "Above the best", CHANGE), _RATIO]
    columns += [subject.column("periods"), Column("cells", "Cells", COUNT)]
    columns += [Column("largest_share", "Share from one cell", SHARE)]
    note = (
        "Each held-out period is priced from earlier ones only. The score is the mean squared "
        "error under the principle's weights: lower is better. A loading makes actual / expected "
        "less than 1. A method should beat both collective-only (z = 0) and own-only (z = 1)."
    )
    reasons = [
        f["message"] for f in run_findings(subject.results, run.id) if "backtest" in f["kind"]
    ]
    empty = " ".join(reasons) or "There is no backtest: no period could be held out and scored."
    if not run.settings["model"]["backtest"]:
        empty = "There is no backtest: it was turned off."
    return Table("Backtest scores", columns, rows, note, empty)


def _lift(subject: Subject) -> Table:
    method, rate = subject.run["method"], subject.scale.rate
    rows = subject.rows("backtest_lift").filter(method=method).sort("decile").to_dicts()
    for row in rows:
        row["premium"] = ratio(row["expected"], row["exposure"])
        row["loss"] = ratio(row["actual"], row["exposure"])
        row["actual_to_expected"] = ratio(row["actual"], row["expected"])
    tenth = Column("decile", "Tenth of the exposure", ID)
    premium, loss = subject.column("premium"), Column("loss", "Losses that followed", rate)
    columns = [tenth, subject.column("exposure", "Exposure"), premium, loss, _RATIO]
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
    amounts = [Column(key, key.title(), subject.scale.amount) for key in ("actual", "expected")]
    columns = [*subject.columns("period", "method"), _SCORE, *amounts, _RATIO]
    columns += [Column("compared", "Counts")]
    note = "A period counts in the scores above only if every method could price it."
    return Table("Scores by held-out period", columns, rows, note, folded=True)
