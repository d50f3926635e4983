"""A summary of the fitted model in words, with charts of how it weights a contract's experience.

The charts show the weight of each past year, and of each measure of experience, such as claim
counts.
"""

from collections.abc import Iterator

import polars as pl

from credcore_reports.content import Chart, Column, Table, total_row
from credcore_reports.context import ReportContext
from credcore_reports.formats import FACTOR, SHARE
from credcore_reports.sections import tariff
from credcore_warehouse.queries.review.model import parameters

Line = tuple[str, str]  # a topic and a sentence
AGE = "weight_age_"

_SIGNALS = {
    "losses": "Capped losses",
    "trimmed": "Winsorised losses",
    "counts": "Claim counts",
}


def fit_tables(context: ReportContext) -> list[Table]:
    """Return a summary of the fitted model, and two charts of how it weights past experience.

    One chart shows the weight of each past year, and the other the weight of each measure of
    experience, such as claim counts. Both are empty unless the run's method is `dynamic`.
    """
    fitted = parameters(context.results, context.run)
    lines = [*_experience_summary(context, fitted), *_factor_summary(context)]
    lines += _backtest_summary(context)
    rows = [{"topic": topic, "words": words} for topic, words in lines]
    columns = [Column("topic", "Topic", excel_title="About")]
    columns += [Column("words", "Result", prose=True, excel_title="Lesson")]
    return [Table("Summary of the fit", columns, rows), _ages(fitted), _signals(fitted)]


def _ages(fitted: dict[str, float]) -> Table:
    """Return the chart of the mean weight that each past year has in the experience modifier."""
    ages = sorted(int(name.removeprefix(AGE)) for name in fitted if name.startswith(AGE))
    rows = [{"age": str(age), "weight": fitted[f"{AGE}{age}"]} for age in ages]
    if rows:
        rows[-1]["age"] = f"{ages[-1]} or more"
    age = Column("age", "Age of the experience, in years")
    weight = Column("weight", "Weight", SHARE)
    note = (
        "The mean weight that the Kalman filter gives to each past year in a contract's experience "
        "modifier. The weights sum to the mean credibility z, and the tariff has the rest."
    )
    chart = Chart(rows, age, "Weight", [weight])
    rows = [*rows, total_row(rows, "age", ["weight"])] if rows else []
    return Table("Weight by age", [age, weight], rows, note, chart=chart, collapsed=True)


def _signals(fitted: dict[str, float]) -> Table:
    """Return the chart of the weight that each measure of experience has in the modifier.

    The measures are capped losses, winsorised losses (which are limited more tightly) and claim
    counts.
    """
    rows = [
        {"signal": words, "share": fitted[f"share_{name}"]}
        for name, words in _SIGNALS.items()
        if f"share_{name}" in fitted
    ]
    signal, share = Column("signal", "Signal"), Column("share", "Share", SHARE)
    note = (
        "The share of the experience modifier that comes from each measure of experience, or "
        "signal. The shares are tuned to predict past periods best. Winsorised losses are limited "
        "more tightly than capped losses."
    )
    chart = Chart(rows, signal, "Share", [share])
    return Table("Weight by signal", [signal, share], rows, note, chart=chart, collapsed=True)


def _experience_summary(context: ReportContext, fitted: dict[str, float]) -> Iterator[Line]:
    """Yield (topic, sentence) pairs that describe how the model uses a contract's own experience.

    They give the mean credibility factor, how much of an experience modifier persists to the next
    year, and which measure of experience (such as claim counts) has the most weight.
    """
    z = context.rows("method_totals").filter("chosen")["mean_z"][0]
    yield "Credibility", f"The mean weight of own experience is {SHARE(z)}, over all contracts."
    if "persistence" in fitted:
        words = (
            f"{SHARE(fitted['persistence'])} of a modifier's distance from 1 remains a year later"
        )
        yield "Persistence", f"{words}. This is the coefficient of the AR(1) process."
    shares = {words: fitted.get(f"share_{name}", 0) for name, words in _SIGNALS.items()}
    if (most := max(shares.values())) > 0:
        signal = max(shares, key=shares.__getitem__)
        yield "Signals", f"{signal} have the largest share of the modifier, at {SHARE(most)}."


def _factor_summary(context: ReportContext) -> Iterator[Line]:
    """Yield a (topic, sentence) pair naming the strongest rating factor and any with no effect."""
    if not (factors := tariff.factors_by_effect(context)):
        return
    idle = [row["factor"] for row in factors if row["effect"] < 0.005]
    words = f"There is almost no effect from {', '.join(idle)}." * bool(idle)
    if len(idle) < len(factors):
        first = factors[0]
        span = f"from {FACTOR(first['lowest'])} to {FACTOR(first['highest'])}"
        words = f"The strongest factor is {first['factor']}, with relativities {span}. {words}"
    yield "Rating factors", words.strip()


def _backtest_summary(context: ReportContext) -> Iterator[Line]:
    """Yield a (topic, sentence) pair on how the run's method did in the backtest.

    The sentence compares its deviance on held-out periods with the lowest among the other methods.
    """
    scores = context.rows("backtest_summary").drop_nulls("deviance_left").sort("deviance_left")
    own, others = (
        scores.filter((pl.col("method") == context.run["method"]) == is_own)
        for is_own in (True, False)
    )
    if own.is_empty() or others.is_empty():
        return
    left, best = own["deviance_left"][0], others.row(0, named=True)
    gap, error = best["deviance_left"] - left, best["deviance_left_se"]
    conclusion = "which is worse" if gap > 0 else "which is better"
    if error is None or abs(gap) <= 2 * error:
        conclusion = "and the difference may be chance"
    words = (
        f"On held-out periods, this method's deviance was {SHARE(left)} of a flat rate's. The best "
        f"other method, {best['method']}, scored {SHARE(best['deviance_left'])}"
    )
    yield "Backtest", f"{words}, {conclusion}."
