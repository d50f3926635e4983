"""Rows that cannot simply be summed: payments, snapshots, and claims joined to policies.

A snapshot is a loss as valued at one date. It is valid from the valuation in its column `seen` to
the one in `until`, when the next snapshot supersedes it. The rows known at any time can thus be
found with one filter, and a claim that drops out of later extracts keeps its last value.
"""

import numpy as np
import polars as pl

from credcore.experience.cells.claims import known_claims
from credcore.experience.cells.tally import RowTally, record_identical
from credcore.experience.snapshots.valuations import NEVER
from credcore.portfolio import Groups, number

FOREVER = NEVER + 1
_OF_A_CLAIM = ("file", "line", "row_hash", "id", "loss", "claim_count", "late")


def count_exposure_once(rows: pl.DataFrame, tally: RowTally) -> pl.DataFrame:
    """Set the exposure to 0 on all but the first of the rows that repeat one policy."""
    sums = [name for name in ("exposure", "written", "running", "daily", "renews") if name in rows]
    first = _first_of_policy(rows)
    tally["repeated-exposure"] += rows.height - number(first.sum())
    return rows.with_columns(pl.col(sums) * first)


def split_joined_claims(
    rows: pl.DataFrame, tally: RowTally
) -> tuple[pl.DataFrame, pl.DataFrame | None]:
    """Split claims that were joined to policies, and return the policies and the claims.

    The claims are None if the rows have no losses.
    """
    first = _first_of_policy(rows)
    tally["repeated-exposure"] += rows.height - number(first.sum())
    if "exposure" in rows:
        # A join gives a policy a row with no claim only if it has no other.
        is_bare = pl.col("id").is_null() & (pl.col("exposure") > 0)
        is_bare &= pl.col("loss").fill_null(0) == 0 if "loss" in rows else True
        alike = rows.filter(is_bare, pl.struct(pl.exclude(_OF_A_CLAIM)).is_duplicated())
        tally.record("policy-rows-alike", alike.select("contract"))
    policies = rows.filter(first).drop(_OF_A_CLAIM[2:], strict=False)
    if "loss" not in rows:
        return policies, None
    loss, is_claim = pl.col("loss"), pl.col("id").is_not_null()
    kept = [name for name in ("contract", "period", "evaluated", *_OF_A_CLAIM) if name in rows]
    claims = rows[kept].filter(is_claim | (loss != 0))
    tally["claimless_rows"] += rows.height - claims.height
    return policies, claims.rename({"loss": "amount"})


def _first_of_policy(rows: pl.DataFrame) -> pl.Series:
    """Return a mask of each policy's first row, where a policy repeats for each of its claims."""
    return rows.select(pl.struct(pl.exclude(_OF_A_CLAIM)).is_first_distinct()).to_series()


def claim_histories(
    claims: pl.DataFrame, valuations: pl.Expr | None, tally: RowTally
) -> pl.DataFrame:
    """Return one row per claim and valuation, with the time for which each row is valid.

    Claims with no id cannot be followed one by one. Each valuation of a contract's claims in a
    period then replaces the whole of the previous valuation.
    """
    claims = known_claims(claims, tally)
    if claims.is_empty():
        return claims
    if "id" not in claims:
        return claims if valuations is None else _with_validity(claims, _cell_key(), valuations)[0]
    key = pl.struct("contract", "id").hash()
    if claims["id"].has_nulls():
        key = pl.when(pl.col("id").is_null()).then(_cell_key()).otherwise(key)
    if valuations is None:
        record_identical(claims, "claim", tally)
        claims = claims.with_columns(key=key).sort("key", maintain_order=True)
        groups = Groups.of(claims["key"])
    else:
        claims, groups = _with_validity(claims, key, valuations)
        if len(groups) < claims.height:
            claims = _without_copies(claims, "amount", claims["id"].is_not_null(), tally)
            twins = ~pl.struct("key", "evaluated", "row_hash").is_first_distinct()
            tally.record("identical-claims", claims.filter(twins))
    claims = _one_row_per_claim(claims.drop("row_hash", strict=False), tally)
    if valuations is not None:
        _record_redated(claims, tally)
    return claims


def _record_redated(claims: pl.DataFrame, tally: RowTally) -> None:
    """Count in `tally` the claims whose period changes from one valuation to the next.

    If many do, the claim ids probably restart in each period.
    """
    key, period = claims["key"].to_numpy(), claims["period"].to_numpy()
    goes_on = key[1:] == key[:-1]
    tally["revalued_claims"] += np.count_nonzero(np.diff(goes_on.view(np.int8), prepend=0) == 1)
    redated = claims[np.flatnonzero(goes_on & (period[1:] != period[:-1]))]
    tally["redated_claims"] += redated["key"].n_unique()
    tally.record("claim-redated", redated)


def _one_row_per_claim(claims: pl.DataFrame, tally: RowTally) -> pl.DataFrame:
    """Sum the rows of each claim and valuation, and place the sum in their earliest period."""
    nameless = claims["id"].is_null()
    keys = [claims[name] for name in ("key", "evaluated") if name in claims]
    groups = Groups.of(*keys, nameless.cum_sum())
    if len(groups) == claims.height:
        return claims
    earliest = np.minimum.reduceat(claims["period"].to_numpy(), groups.offsets[:-1])
    period = pl.Series("period", earliest)
    moved = claims.filter(claims["period"] != groups.broadcast(period))
    tally.record("claim-in-several-periods", moved)
    tally["claim-rows-merged"] += claims.height - len(groups)
    merged = claims[groups.offsets[:-1]].with_columns(period, groups.sum(claims["amount"]))
    if "late" in claims:
        late = np.logical_and.reduceat(claims["late"].to_numpy(), groups.offsets[:-1])
        merged = merged.with_columns(late=pl.Series(late))
    return merged


def cell_histories(rows: pl.DataFrame, valuations: pl.Expr, tally: RowTally) -> pl.DataFrame:
    """Return the valuations of each contract and period, with the time for which each is current.

    The column `opens` marks the rows of the first valuation of each contract and period.
    """
    if "loss" in rows and rows["loss"].has_nulls():
        # A triangle may be stored as a square, and its blank half holds no snapshots.
        known = pl.col("loss").is_not_null()
        rows = rows.filter(known | ~known.any().over("contract", "period"))
    # Two terms in one period each have their own series of snapshots.
    key = pl.struct("contract", "period", "ends").hash() if "ends" in rows else _cell_key()
    rows = rows.with_columns(pl.col("evaluated").fill_null(0))
    rows, groups = _with_validity(rows, key, valuations)
    opens = groups.first(rows["key"])
    rows = rows.with_columns(opens=groups.broadcast(opens.ne_missing(opens.shift())))
    if "exposure" in rows and rows["exposure"].has_nulls():
        exposure, alone = pl.col("exposure"), groups.broadcast(pl.Series(groups.lengths == 1))
        filled = pl.when(alone).then(exposure.forward_fill().over("key")).otherwise(exposure)
        rows = rows.with_columns(filled)
    if len(groups) < rows.height and "loss" in rows:
        rows = _without_copies(rows, "loss", pl.lit(True), tally)
    return rows


def _cell_key() -> pl.Expr:
    return pl.struct("contract", "period").hash(1)


def _with_validity(
    frame: pl.DataFrame, key: pl.Expr, valuations: pl.Expr
) -> tuple[pl.DataFrame, Groups]:
    """Add the valuations at which each row becomes current (`seen`) and is replaced (`until`).

    The result is the rows sorted by `key` and valuation, and their grouping by that pair.
    """
    frame = frame.with_columns(key=key, seen=valuations)
    frame = frame.sort("key", "evaluated", maintain_order=True)
    groups = Groups.of(frame["key"], frame["evaluated"])
    keys, seen = groups.first(frame["key"]).to_numpy(), groups.first(frame["seen"]).to_numpy()
    until = np.full(len(groups), FOREVER, dtype=np.int32)
    until[:-1] = np.where(keys[1:] == keys[:-1], seen[1:], FOREVER)
    return frame.with_columns(until=pl.Series(np.repeat(until, groups.lengths))), groups


def _without_copies(
    frame: pl.DataFrame, amount: str, known_by_key: pl.Series | pl.Expr, tally: RowTally
) -> pl.DataFrame:
    """Drop rows that repeat another file's row for the same valuation, as when extracts overlap.

    Equal rows within one file are kept.
    """
    if "file" not in frame:
        return frame
    row = pl.struct("key", "evaluated", "row_hash")
    # Most extracts have no copies, and this test saves about 5% of a run on snapshots.
    if frame.select(row.is_first_distinct().all()).item():
        return frame
    nth = pl.int_range(pl.len()).over(row, "file")
    is_copy = ~pl.struct(row, nth=nth).is_first_distinct() & known_by_key
    copies = frame.filter(is_copy)
    tally.record("snapshots-repeated", copies)
    tally["superseded"] += number(copies[amount].sum())
    return frame.filter(~is_copy)


def as_known(frame: pl.DataFrame, cutoff: pl.Expr, pricing_period: int) -> pl.DataFrame:
    """Return the rows that gave the current value of each loss at the valuation `cutoff`.

    The first row of a contract and period is also kept, with no loss, if it gives exposure that is
    known in advance, as a renewal's is.
    """
    if "seen" not in frame:
        return frame
    taken = pl.col("seen") <= cutoff
    keep = taken & (pl.col("until") > cutoff)
    if "opens" in frame:
        foreseen = pl.col("period") >= pricing_period if "loss" in frame else pl.lit(True)
        if "loss" in frame:
            foreseen |= pl.col("loss").is_null()
        keep |= pl.col("opens") & ~taken & foreseen
    frame = frame.filter(keep)
    return frame.with_columns(loss=pl.when(taken).then("loss")) if "loss" in frame else frame


def lifetimes(claims: pl.DataFrame) -> pl.DataFrame:
    """Return each claim's internal `key`, the hash of its id, and its first and last valuations."""
    groups = Groups.of(claims["key"])
    first = claims[["key", "id", "seen"]][groups.offsets[:-1]]
    last = claims["seen"][groups.offsets[1:] - 1]
    lives = first.with_columns(last=last).drop_nulls("id")
    return lives.with_columns(pl.col("id").hash())


def reassigned_claims(lives: pl.DataFrame) -> pl.DataFrame:
    """Return the claims that move to another contract between valuations.

    Each has its `key`, and in `until` the valuation at which it moves. If claim ids are numbered
    within each contract, many contracts share an id at the same time. No claim is then taken to
    have moved.
    """
    if lives["id"].n_unique() == lives.height:
        return lives.clear().select("key", until="seen")
    shared = lives.filter(pl.col("id").is_duplicated()).sort("id", "seen")
    shared = shared.with_columns(until=pl.col("seen").shift(-1).over("id")).drop_nulls("until")
    moved = shared.filter(pl.col("last") < pl.col("until")).select("key", "until")
    are_global = shared.height - moved.height <= 0.01 * lives.height
    return moved if are_global and moved.height <= 0.2 * lives.height else moved.clear()


def end_reassigned(claims: pl.DataFrame, moved: pl.DataFrame, tally: RowTally) -> pl.DataFrame:
    """Stop counting each `moved` claim under its old contract, from the valuation when it moved."""
    until = pl.col("key").replace_strict(moved["key"], moved["until"], default=FOREVER)
    tally.record("claim-reassigned", claims.filter(until < pl.col("until")))
    return claims.with_columns(until=pl.min_horizontal("until", until).cast(pl.Int32))


def loss_movements(frame: pl.DataFrame) -> pl.DataFrame:
    """Return the change in each period's losses at each `valuation`, for building a loss triangle.

    Each valued amount is added when it is first reported (`taken` is true), and subtracted when a
    later valuation replaces it.

    `stops` is the contract's last valuation. It is not set for individual claims, since a claim
    that drops out has closed. `starts` is the contract's first valuation. It is set only for rows
    with exposure, which exist whether or not there is a claim.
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
    rises = spans.select(*keys, valuation="seen", amount="amount", taken=True)
    falls = spans.select(*keys, valuation="until", amount=-pl.col("amount"), taken=False)
    return pl.concat([rises, falls]).filter(pl.col("valuation") < NEVER)
