"""Rows that are no more amounts to add: a claim's payments, snapshots, and joined policies.

A snapshot holds from the tick `seen` to the tick `until`, when the next one supersedes it. So the
rows as known at any time are one filter away, and a claim that drops out keeps its last value.
"""

import numpy as np
import polars as pl

from credcore.experience.cells.claims import known_claims
from credcore.experience.cells.tallying import Tally, note_identical
from credcore.experience.snapshots.evaluations import NEVER
from credcore.portfolio import Groups, number, where

FOREVER = NEVER + 1
_OF_A_CLAIM = ("file", "line", "row_hash", "id", "loss", "claim_count", "late")


def exposure_once(rows: pl.DataFrame, tally: Tally) -> pl.DataFrame:
    """Where a policy's row repeats for each of its claims, only the first keeps the exposure."""
    sums = [name for name in ("exposure", "written", "running", "daily", "renews") if name in rows]
    first = _first_of_policy(rows)
    tally["repeated-exposure"] += rows.height - number(first.sum())
    return rows.with_columns(pl.col(sums) * first)


def unjoined(rows: pl.DataFrame, tally: Tally) -> tuple[pl.DataFrame, pl.DataFrame | None]:
    """The policies' rows and, if the rows have losses, the claims that were joined to them."""
    first = _first_of_policy(rows)
    tally["repeated-exposure"] += rows.height - number(first.sum())
    if "exposure" in rows:
        # A join gives a policy a row with no claim only if it has no other.
        is_bare = pl.col("id").is_null() & (pl.col("exposure") > 0)
        is_bare &= pl.col("loss").fill_null(0) == 0 if "loss" in rows else True
        alike = rows.filter(is_bare, pl.struct(pl.exclude(_OF_A_CLAIM)).is_duplicated())
        tally.note("policy-rows-alike", alike.select("contract"))
    policies = rows.filter(first).drop(_OF_A_CLAIM[2:], strict=False)
    if "loss" not in rows:
        return policies, None
    loss, is_claim = pl.col("loss"), pl.col("id").is_not_null()
    kept = [name for name in ("contract", "period", "evaluated", *_OF_A_CLAIM) if name in rows]
    claims = rows[kept].filter(is_claim | (loss != 0))
    tally["claimless_rows"] += rows.height - claims.height
    return policies, claims.rename({"loss": "amount"})


def _first_of_policy(rows: pl.DataFrame) -> pl.Series:
    return rows.select(pl.struct(pl.exclude(_OF_A_CLAIM)).is_first_distinct()).to_series()


def claim_histories(claims: pl.DataFrame, ticks: pl.Expr | None, tally: Tally) -> pl.DataFrame:
    """One row for each claim with an id and each of its evaluations. Others follow their cell."""
    claims = known_claims(claims, tally)
    if claims.is_empty():
        return claims
    if "id" not in claims:
        return claims if ticks is None else _in_time(claims, _cell_key(), ticks)[0]
    key = pl.struct("contract", "id").hash()
    if claims["id"].has_nulls():
        key = pl.when(pl.col("id").is_null()).then(_cell_key()).otherwise(key)
    if ticks is None:
        note_identical(claims, "claim", tally)
        claims = claims.with_columns(key=key).sort("key", maintain_order=True)
        groups = Groups.of(claims["key"])
    else:
        claims, groups = _in_time(claims, key, ticks)
        if len(groups) < claims.height:
            claims = _without_copies(claims, "amount", claims["id"].is_not_null(), tally)
            twins = ~pl.struct("key", "evaluated", "row_hash").is_first_distinct()
            tally.note("identical-claims", claims.filter(twins))
    claims = _one_row_a_claim(claims.drop("row_hash", strict=False), tally)
    if ticks is not None:
        _note_redated(claims, tally)
    return claims


def _note_redated(claims: pl.DataFrame, tally: Tally) -> None:
    """The snapshots that one of another period supersedes. If many are, ids restart each period."""
    key, period = claims["key"].to_numpy(), claims["period"].to_numpy()
    goes_on = key[1:] == key[:-1]
    tally["revalued_claims"] += np.count_nonzero(np.diff(goes_on.view(np.int8), prepend=0) == 1)
    redated = claims[np.flatnonzero(goes_on & (period[1:] != period[:-1]))]
    tally["redated_claims"] += redated["key"].n_unique()
    tally.note("claim-redated", redated)


def _one_row_a_claim(claims: pl.DataFrame, tally: Tally) -> pl.DataFrame:
    """A claim's rows are summed, in the earliest of their periods."""
    nameless = claims["id"].is_null()
    keys = [claims[name] for name in ("key", "evaluated") if name in claims]
    groups = Groups.of(*keys, nameless.cum_sum())
    if len(groups) == claims.height:
        return claims
    period = pl.Series(
        "period", np.minimum.reduceat(claims["period"].to_numpy(), groups.offsets[:-1])
    )
    tally.note("claim-in-several-periods", claims.filter(claims["period"] != groups.spread(period)))
    tally["claim-rows-merged"] += claims.height - len(groups)
    merged = claims[groups.offsets[:-1]].with_columns(period, groups.sum(claims["amount"]))
    if "late" in claims:
        late = np.logical_and.reduceat(claims["late"].to_numpy(), groups.offsets[:-1])
        merged = merged.with_columns(late=pl.Series(late))
    return merged


def cell_histories(rows: pl.DataFrame, ticks: pl.Expr, tally: Tally) -> pl.DataFrame:
    """`opens` marks the rows of each cell's first snapshot."""
    if "loss" in rows and rows["loss"].has_nulls():
        # A triangle may be stored as a square, and its blank half holds no snapshots.
        known = pl.col("loss").is_not_null()
        rows = rows.filter(known | ~known.any().over("contract", "period"))
    # Two terms in one period each have their own series of snapshots.
    key = pl.struct("contract", "period", "ends").hash() if "ends" in rows else _cell_key()
    rows, groups = _in_time(rows.with_columns(pl.col("evaluated").fill_null(0)), key, ticks)
    opens = groups.first(rows["key"])
    rows = rows.with_columns(opens=groups.spread(opens.ne_missing(opens.shift())))
    if "exposure" in rows and rows["exposure"].has_nulls():
        exposure, alone = pl.col("exposure"), groups.spread(pl.Series(groups.lengths == 1))
        rows = rows.with_columns(
            pl.when(alone).then(exposure.forward_fill().over("key")).otherwise(exposure)
        )
    if len(groups) < rows.height and "loss" in rows:
        rows = _without_copies(rows, "loss", pl.lit(True), tally)
    return rows


def _cell_key() -> pl.Expr:
    return pl.struct("contract", "period").hash(1)


def _in_time(frame: pl.DataFrame, key: pl.Expr, ticks: pl.Expr) -> tuple[pl.DataFrame, Groups]:
    """In order of key and evaluation, with a run for each snapshot."""
    frame = frame.with_columns(key=key, seen=ticks).sort("key", "evaluated", maintain_order=True)
    groups = Groups.of(frame["key"], frame["evaluated"])
    keys, seen = groups.first(frame["key"]).to_numpy(), groups.first(frame["seen"]).to_numpy()
    until = np.full(len(groups), FOREVER, dtype=np.int32)
    until[:-1] = np.where(keys[1:] == keys[:-1], seen[1:], FOREVER)
    return frame.with_columns(until=pl.Series(np.repeat(until, groups.lengths))), groups


def _without_copies(
    frame: pl.DataFrame, amount: str, known_by_key: pl.Series | pl.Expr, tally: Tally
) -> pl.DataFrame:
    """Extracts that overlap hold the same snapshot twice. Equal rows of one file are no copies."""
    if "file" not in frame:
        return frame
    row = pl.struct("key", "evaluated", "row_hash")
    if frame.select(row.is_first_distinct().all()).item():
        return frame
    nth = pl.int_range(pl.len()).over(row, "file")
    is_copy = ~pl.struct(row, nth=nth).is_first_distinct() & known_by_key
    copies = frame.filter(is_copy)
    tally.note("snapshots-repeated", copies)
    tally["superseded"] += number(copies[amount].sum())
    return frame.filter(~is_copy)


def as_known(frame: pl.DataFrame, cutoff: pl.Expr, pricing_period: int) -> pl.DataFrame:
    """The snapshots that held at the tick `cutoff`. A renewal's exposure is known beforehand."""
    if "seen" not in frame:
        return frame
    taken = pl.col("seen") <= cutoff
    keep = taken & (pl.col("until") > cutoff)
    if "opens" in frame:
        foreseen = pl.col("period") >= pricing_period if "loss" in frame else pl.lit(True)
        if "loss" in frame:
            foreseen |= pl.col("loss").is_null()
        keep |= pl.col("opens") & ~taken & foreseen
    frame = where(frame, frame.select(keep).to_series().to_numpy())
    return frame.with_columns(loss=pl.when(taken).then("loss")) if "loss" in frame else frame


def lifetimes(claims: pl.DataFrame) -> pl.DataFrame:
    """Each claim's `key`, the hash of its bare id, and the ticks of its first and last snapshot."""
    groups = Groups.of(claims["key"])
    first = claims[["key", "id", "seen"]][groups.offsets[:-1]]
    last = claims["seen"][groups.offsets[1:] - 1]
    lives = first.with_columns(last=last).drop_nulls("id")
    return lives.with_columns(pl.col("id").hash())


def reassigned(lives: pl.DataFrame) -> pl.DataFrame:
    """The `key` of each claim that a later extract shows under another contract, and `until` when.

    Where ids are numbered within each contract, many are shared at once, and none has moved.
    """
    if lives["id"].n_unique() == lives.height:
        return lives.clear().select("key", until="seen")
    shared = lives.filter(pl.col("id").is_duplicated()).sort("id", "seen")
    shared = shared.with_columns(until=pl.col("seen").shift(-1).over("id")).drop_nulls("until")
    moved = shared.filter(pl.col("last") < pl.col("until")).select("key", "until")
    are_global = shared.height - moved.height <= 0.01 * lives.height
    return moved if are_global and moved.height <= 0.2 * lives.height else moved.clear()


def ended(claims: pl.DataFrame, moved: pl.DataFrame, tally: Tally) -> pl.DataFrame:
    until = pl.col("key").replace_strict(moved["key"], moved["until"], default=FOREVER)
    tally.note("claim-reassigned", claims.filter(until < pl.col("until")))
    return claims.with_columns(until=pl.min_horizontal("until", until).cast(pl.Int32))


def movements(frame: pl.DataFrame) -> pl.DataFrame:
    """How each period's losses moved at each `tick`, and whether a snapshot was `taken` then.

    A cell's contract `stops` being evaluated at a tick. A claim never does: it closes. Where
    rows have exposure, and so exist with or without a claim, the contract also `starts` at one.
    """
    amount, seen = pl.col("amount" if "amount" in frame else "loss"), pl.col("seen")
    stops = pl.lit(NEVER) if "amount" in frame else (seen * (seen < NEVER)).max().over("contract")
    starts = seen.min().over("contract") if "exposure" in frame else pl.lit(NEVER)
    keys = ("period", "starts", "stops")
    spans = (
        frame.filter(amount.is_not_null())
        .with_columns(starts=starts, stops=stops)
        .group_by(*keys, "seen", "until")
        .agg(amount=amount.sum())
    )
    rises = spans.select(*keys, tick="seen", amount="amount", taken=True)
    falls = spans.select(*keys, tick="until", amount=-pl.col("amount"), taken=False)
    return pl.concat([rises, falls]).filter(pl.col("tick") < NEVER)
