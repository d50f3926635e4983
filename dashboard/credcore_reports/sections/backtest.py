"""How each method would have done on periods that it had not seen."""

import polars as pl

from credcore_reports.content import Chart, Column, Section, Subject, Table, ratio
from credcore_reports.styles import CHANGE, COUNT, FACTOR, FIGURE, ID, SHARE
from credcore_warehouse.queries.runs import run_rows

_METHOD = Column("method", "Method")
_SCORE = Column("score", "Score", FIGURE)
_RATIO = Column("actual_to_expected", "Actual / expected", FACTOR)


def backtest_section(subject: Subject) -> Section:
    return Section("Backtest", [_scores(subject), _lift(subject), _periods(subject)])


def _scores(subject: Subject) -> Table:
    results, run, _ = subject
    best = pl.col("score").min()
    rows = (
        run_rows(results, "backtest_summary", run.id)
        .sort("score", "method")
        .with_columns(
            strong=pl.col("method") == run["method"],
            behind=pl.when(best > 0).then(pl.col("score") / best - 1),
        )
    )
    columns = [_METHOD, _SCORE, Column("behind", "Above the best", CHANGE), _RATIO]
    columns += [Column("periods", "Periods", COUNT), Column("cells", "Cells", COUNT)]
    columns += [Column("largest_share", "Share from one cell", SHARE)]
    note = (
        "Each held-out period is priced from earlier ones only. The score is the mean squared "
        "error under the principle's weights: lower is better. A loading makes actual / expected "
        "less than 1. The baseline collective-only takes z = 0, and own-only takes z = 1. "
        "This run's method is in bold."
    )
    empty = "There is no backtest: no period could be held out and scored."
    if not run.settings["model"]["backtest"]:
        empty = "There is no backtest: it was turned off."
    return Table("Scores", columns, rows, note, empty)


def _lift(subject: Subject) -> Table:
    results, run, scale = subject
    lift = run_rows(results, "backtest_lift", run.id).filter(pl.col("method") == run["method"])
    rows = lift.sort("decile").to_dicts()
    for row in rows:
        row["premium"] = ratio(row["expected"], row["exposure"])
        row["loss"] = ratio(row["actual"], row["exposure"])
        row["actual_to_expected"] = ratio(row["actual"], row["expected"])
    columns = [Column("decile", "Tenth", ID), Column("exposure", "Exposure", scale.exposure)]
    columns += [Column("premium", "Mean premium", scale.rate)]
    columns += [Column("loss", "Loss per exposure", scale.rate), _RATIO]
    chart = Chart(
        "Per unit of exposure",
        [str(row["decile"]) for row in rows],
        {"Premium": [row["premium"] for row in rows], "Actual loss": [row["loss"] for row in rows]},
        "Tenth of the held-out exposure, from the lowest premiums",
    )
    note = "If the premiums rank the risks well, the actual losses rise with them."
    if len(rows) < 10:
        note += " Equal premiums and large contracts are not split, so some tenths are empty."
    return Table(f"Lift under {run['method']}", columns, rows, note, charts=[chart])


def _periods(subject: Subject) -> Table:
    results, run, scale = subject
    rows = run_rows(results, "backtests", run.id).sort("period", "score", "method").to_dicts()
    for row in rows:
        row["period"] = run.period_label(row["period"])
        row["strong"] = row["method"] == run["method"]
        row["compared"] = "yes" if row["compared"] else "no"
    columns = [Column("period", "Period"), _METHOD, _SCORE]
    columns += [Column("actual", "Actual", scale.amount)]
    columns += [Column("expected", "Expected", scale.amount), _RATIO]
    columns += [Column("compared", "Counts")]
    note = "A period counts in the scores above only if every method could price it."
    return Table("Scores by held-out period", columns, rows, note)
