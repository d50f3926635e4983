"""The handling of contracts last valued before or after the portfolio's valuation date."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from credcore.errors import InputError
from credcore.experience.cells.rules import CellRules
from credcore.experience.cells.tally import RowTally
from credcore.experience.snapshots.histories import FOREVER
from credcore.experience.snapshots.valuations import TWELFTHS, valuation_label
from credcore.findings import Finding, money, plural

_SEEN, _DUE, _LAST = pl.col("seen"), pl.col("due"), pl.col("last")


def with_own_age(
    filed: pl.DataFrame, known: pl.DataFrame, cutoff: pl.Expr, rules: CellRules, tally: RowTally
) -> pl.DataFrame:
    """Return the `known` losses, with a correction for contracts valued at a different date.

    Such a contract's development age differs from the portfolio's. The correction is the column
    `own_age`, which multiplies the period's development factor. If a contract's total for a period
    stops being valued, it is taken to be still open, and is developed from its last age. An
    individual claim that is missing from later extracts is taken to be closed.
    """
    ladder, are_cells = rules.restatement.ladder, "amount" not in known
    if not (ladder or rules.is_quote):
        return known
    amount = pl.col("loss" if are_cells else "amount")
    due = cutoff if rules.portfolio_cutoff is None else pl.lit(rules.portfolio_cutoff)
    due = due.cast(pl.Int32)
    taken = filed.lazy().filter(cutoff >= _SEEN, amount.is_not_null()).with_columns(due=due)
    lives = taken.group_by("contract", "due").agg(
        first=_SEEN.min(),
        last=_SEEN.max(),
        in_step=((_DUE - _SEEN) % TWELFTHS <= 1).any(),
        oldest_kept=_SEEN.filter(pl.col("until") == FOREVER).min(),
    )
    contracts = lives.collect()
    if not are_cells:
        tally["claims_drop_out"] += contracts.filter(pl.col("oldest_kept") < _LAST).height
    contracts = contracts.filter(~(_DUE - _LAST).is_between(0, 1))
    if contracts.is_empty():
        return known
    rows = known.with_columns(due=due)
    rows = rows.join(contracts, ["contract", "due"], "left", maintain_order="left")
    is_newer = (_LAST > _DUE).fill_null(False)
    tally.record("newer-snapshots", rows.filter(is_newer, amount != 0))
    if not ladder:
        return known

    valued = pl.when(is_newer).then(_LAST).otherwise(_DUE - (_DUE - _LAST) // TWELFTHS * TWELFTHS)
    usual, own = (_share_reported(rows, at.fill_null(_DUE), ladder) for at in (_DUE, valued))
    rows = rows.with_columns(own_age=usual / own, added=amount * (1 / own - 1 / usual))
    stopped = rows.filter(~is_newer, pl.col("added") != 0)
    tally.record("evaluations-stop", stopped.select("contract", amount="added"))
    uneven = (_DUE - _LAST) % TWELFTHS > 1
    if not (are_cells or rules.is_quote):
        uneven = ~pl.col("in_step") & (_LAST - pl.col("first") >= TWELFTHS - 1)
    tally.record("evaluations-uneven", rows.filter(~is_newer, uneven, amount != 0))
    if "late" in rows and not are_cells:
        # A newer valuation's factor assumes that claims after `as_of` are included.
        rows = rows.with_columns(pl.col("late") & ~is_newer)
    own_age = pl.when(is_newer | are_cells).then("own_age").otherwise(1.0)
    return rows.select(*known.columns, own_age=own_age)


def _share_reported(rows: pl.DataFrame, valuation: pl.Expr, ladder: dict[int, float]) -> pl.Series:
    """Return the share of ultimate losses known at each row's age, interpolated linearly."""
    age = rows.select(valuation - TWELFTHS * pl.col("period")).to_series().to_numpy()
    return pl.Series(np.interp(age, list(ladder), [1 / factor for factor in ladder.values()]))


def record_later_snapshots(
    filed: pl.DataFrame, known: pl.DataFrame, rules: CellRules, tally: RowTally
) -> None:
    """Record in `tally` how valuations too late to use would change each quoted contract's loss."""
    amount, is_final = pl.col("amount" if "amount" in known else "loss"), pl.col("until") == FOREVER
    later = filed.filter(is_final, rules.cutoff < _SEEN).select("contract", amount=amount)
    replaced = known.filter(~is_final).select("contract", amount=-amount)
    changes = pl.concat([later, replaced]).group_by("contract").sum()
    tally.record("snapshots-left-out", changes.filter(pl.col("amount") != 0))


def check_valued_by_as_of(
    rows: pl.DataFrame, losses: pl.DataFrame, rules: CellRules, tally: RowTally
) -> None:
    """Raise `InputError` if a quote's losses were valued later than its exposure is earned to.

    Exposure is earned up to the date `as_of`. The check applies only to losses with no dates of
    their own, which cannot be cut off at that date.
    """
    if not tally["newer-snapshots"] or rules.restatement.ladder or "written" not in rows:
        return
    newer = pl.concat(tally.contracts["newer-snapshots"]).implode()
    past = rows.filter(rules.restatement.in_window(rows["period"]), pl.col("contract").is_in(newer))
    unearned = past.filter(pl.col("exposure") < 0.999 * pl.col("written"))
    if unearned.height and "late" not in losses:
        raise InputError(
            f"The losses of contract {unearned['contract'][0]} were valued after "
            f"{rules.options.as_of}, the as_of to which the run earns exposure. Give the losses as "
            "they stood then, or make a run with a later as_of."
        )


def age_findings(tally: RowTally, rules: CellRules, *, are_cells: bool) -> Iterator[Finding]:
    """Yield warnings on contracts whose losses were valued at other dates than the portfolio's.

    If individual claims drop out of later extracts, a contract's valuations may stop simply because
    all its claims have closed. There is then no warning of valuations that stop early, or that fall
    at a different point of the period.
    """
    when = valuation_label(rules.portfolio_cutoff or rules.cutoff, rules.options.timescale)
    how = "Each was developed from its own age." if rules.restatement.ladder else "They were used."
    messages = {
        "newer-snapshots": f"The losses of {{}} were valued after the book's ({when}). {how}",
        "snapshots-left-out": (
            f"As in the book, snapshots after {when} were left out. They would change the losses "
            "of {} by {}. To use them, price the book with a later as_of or year."
        ),
    }
    if not tally["claims_drop_out"]:
        fate = (
            "They are left out of the chain ladder's later factors, and were developed from their "
            "own age, which adds {}."
            if are_cells
            else "Their claims were taken as closed. If they are open, about {} is missing."
        )
        messages["evaluations-stop"] = (
            f"The evaluations of {{}} stop a period or more before {when}. {fate} Give their "
            "latest snapshots."
        )
        messages["evaluations-uneven"] = (
            f"The losses of {{}} were valued at another point of the period than {when}, so the "
            "chain ladder treats unlike ages as alike. Value all contracts on the same dates."
        )
    for kind, message in messages.items():
        if tally[kind]:
            ids = tally.finding(kind, "warning", "").contracts
            text = message.format(plural(len(ids), "contract"), money(tally.amounts[kind]))
            yield tally.finding(kind, "warning", text)
