"""What the model learnt: in words, and how much each age of experience and each signal counts."""

from collections.abc import Iterator

import polars as pl

from credcore_reports.content import Chart, Column, Table, total
from credcore_reports.formats import FACTOR, SHARE
from credcore_reports.sections import tariff
from credcore_reports.subject import Subject
from credcore_warehouse.queries.review.model import parameters

AGE = "weight_age_"

_SIGNALS = {
    "losses": "Losses up to the caps",
    "trimmed": "Winsorised losses",
    "counts": "Numbers of claims",
}


def tables(subject: Subject) -> list[Table]:
    learnt = parameters(subject.results, subject.run)
    lines = [*_of_experience(subject, learnt), *_of_factors(subject), *_of_backtest(subject)]
    rows = [{"topic": topic, "words": words} for topic, words in lines]
    columns = [Column("topic", "About"), Column("words", "Lesson", prose=True)]
    return [Table("What was learnt", columns, rows), _ages(learnt), _signals(learnt)]


def _ages(learnt: dict[str, float]) -> Table:
    ages = sorted(int(name.removeprefix(AGE)) for name in learnt if name.startswith(AGE))
    rows = [{"age": str(age), "weight": learnt[f"{AGE}{age}"]} for age in ages]
    if rows:
        rows[-1]["age"] = f"{ages[-1]} or more"
    age, weight = (
        Column("age", "Age of the experience, in years"),
        Column("weight", "Weight", SHARE),
    )
    note = "The mean weight in a contract's modifier. The rest of the weight is on the tariff."
    chart = Chart(rows, age, "Weight", [weight])
    rows = [*rows, total(rows, "age", ["weight"])] if rows else []
    return Table("How much each age counts", [age, weight], rows, note, chart=chart, folded=True)


def _signals(learnt: dict[str, float]) -> Table:
    rows = [
        {"signal": words, "share": learnt[f"share_{name}"]}
        for name, words in _SIGNALS.items()
        if f"share_{name}" in learnt
    ]
    signal, share = Column("signal", "Signal"), Column("share", "Share", SHARE)
    note = "The share of the modifier that follows each, tuned to predict past periods best."
    chart = Chart(rows, signal, "Share", [share])
    return Table(
        "How much each signal counts", [signal, share], rows, note, chart=chart, folded=True
    )


def _of_experience(subject: Subject, learnt: dict[str, float]) -> Iterator[tuple[str, str]]:
    z = subject.rows("method_totals").filter("chosen")["mean_z"][0]
    yield "Credibility", f"On average over all contracts, own experience counts for {SHARE(z)}."
    if "persistence" in learnt:
        lasting = SHARE(learnt["persistence"])
        yield "Age", f"{lasting} of a contract's departure from the tariff lasts a year."
    shares = {words: learnt.get(f"share_{name}", 0) for name, words in _SIGNALS.items()}
    if (most := max(shares.values())) > 0:
        signal = max(shares, key=shares.__getitem__)
        yield "Signals", f"{signal} say most about a contract: {SHARE(most)} of its modifier."


def _of_factors(subject: Subject) -> Iterator[tuple[str, str]]:
    if not (factors := tariff.by_effect(subject)):
        return
    idle = [row["factor"] for row in factors if row["effect"] < 0.005]
    words = f"{', '.join(idle)}: next to no effect." * bool(idle)
    if len(idle) < len(factors):
        first = factors[0]
        span = f"from {FACTOR(first['lowest'])} to {FACTOR(first['highest'])}"
        words = f"The factor {first['factor']} matters most, with relativities {span}. {words}"
    yield "Rating factors", words.strip()


def _of_backtest(subject: Subject) -> Iterator[tuple[str, str]]:
    scores = subject.rows("backtest_summary").drop_nulls("deviance_left").sort("deviance_left")
    own, others = (
        scores.filter((pl.col("method") == subject.run["method"]) == is_own)
        for is_own in (True, False)
    )
    if own.is_empty() or others.is_empty():
        return
    left, best = own["deviance_left"][0], others.row(0, named=True)
    gap, error = best["deviance_left"] - left, best["deviance_left_se"]
    verdict = "which is worse" if gap > 0 else "which is better"
    if error is None or abs(gap) <= 2 * error:
        verdict = "and the difference may be chance"
    words = (
        f"On periods that it had not seen, it left {SHARE(left)} of a flat rate's deviance. The "
        f"best of the others, {best['method']}, left {SHARE(best['deviance_left'])}, {verdict}."
    )
    yield "Backtest", words
