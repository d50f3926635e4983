"""The buckets' summaries taken together: what stops a run, and what its reader should know."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import polars as pl

from credcore.errors import InputError
from credcore.experience.assembling import NO_EXPOSURE, Summary
from credcore.experience.periods import PeriodsFiled
from credcore.experience.rules import Rules
from credcore.experience.tallying import Tally
from credcore.findings import Finding, Severity, counted
from credcore.portfolio import Bucket, Portfolio, number

Load = Callable[[], pl.DataFrame]


@dataclass(frozen=True)
class Origin:
    """What is known about the rows, for the wording of messages. `files` are the losses' own."""

    filed: PeriodsFiled
    has_exposure: bool
    has_claims: bool
    label: Callable[[int], str] = str
    files: Sequence[str] = ()

    def places(self, rows: pl.DataFrame) -> str:
        lines = []
        for row in rows.head(5).iter_rows(named=True):
            where = f"{self.files[row['file']]}, line {row['line']}: " if "line" in row else ""
            amount = f", {row['amount']:,.2f} ({row['reason']})" if "amount" in row else ""
            lines.append(
                f"\n  {where}contract {row['contract']}, {self.label(row['period'])}{amount}"
            )
        return "".join(lines)


@dataclass(frozen=True)
class Experience:
    """A portfolio, each bucket's claims if any, and where the losses that are not in it went."""

    portfolio: Portfolio
    claims: tuple[Load, ...]
    set_aside: pl.DataFrame
    outside_window: float
    cells: int
    findings: tuple[Finding, ...]


def audit(
    loaders: Sequence[Load],
    claims: Sequence[Load | None],
    summaries: Sequence[Summary],
    rules: Rules,
    origin: Origin,
) -> Experience:
    tally = Tally.merged(summary.tally for summary in summaries)
    set_aside = pl.concat(summary.set_aside for summary in summaries)
    set_aside = set_aside.sort(pl.col("amount").abs(), "contract", descending=[True, False])
    _refuse_blanks(pl.concat(s.blanks for s in summaries), tally, rules, origin)
    _refuse_much_set_aside(set_aside, tally, rules.asked.max_set_aside, origin)
    _refuse_thin(tally, rules, origin)

    restatement = rules.restatement
    portfolio = Portfolio(
        pl.concat((summary.contracts for summary in summaries), rechunk=True),
        tuple(Bucket(load, s.contracts.height) for load, s in zip(loaders, summaries, strict=True)),
        periods=tuple(sorted(frozenset().union(*(s.periods for s in summaries)))),
        pricing_period=restatement.pricing_period,
        cell_columns=summaries[0].cell_columns,
        decay=restatement.adjustments.decay,
        factors=rules.asked.factors,
        periods_per_year=restatement.periods_per_year,
    )
    findings = (
        *_set_aside_findings(set_aside),
        *origin.filed.findings(portfolio.periods, portfolio.pricing_period, origin.label),
        *_row_findings(tally, rules, origin),
        *_adjustment_findings(tally, rules, origin, portfolio),
    )
    outside, cells = tally["outside_window"], int(tally["cells"])
    return Experience(portfolio, tuple(filter(None, claims)), set_aside, outside, cells, findings)


def _refuse_blanks(blanks: pl.DataFrame, tally: Tally, rules: Rules, origin: Origin) -> None:
    if tally["blank_losses"] and rules.asked.blank_loss is None:
        raise InputError(
            f"The loss is blank beside a positive exposure in "
            f"{counted(int(tally['blank_losses']), 'row')}:{origin.places(blanks.sort(pl.all()))}\n"
            'Set blank_loss = "zero" if blank means no claim, or blank_loss = "unknown" to leave '
            "such rows out."
        )
    if rows := int(tally["uncounted_losses"]):
        raise InputError(f"The claim count is blank beside a loss in {counted(rows, 'row')}.")


def _refuse_much_set_aside(rows: pl.DataFrame, tally: Tally, limit: float, origin: Origin) -> None:
    amount = number(rows["amount"].abs().sum())
    if amount and (share := amount / (abs(tally["used"]) + amount)) > limit:
        raise InputError(
            f"Losses of {amount:,.2f} in {counted(rows.height, 'row')} have no exposure or no "
            f"policy row. That is {share:.2%} of the losses, and max_set_aside allows {limit:.2%}. "
            f"The largest:{origin.places(rows)}\n"
            "Correct the data, or raise max_set_aside to price without them."
        )


def _refuse_thin(tally: Tally, rules: Rules, origin: Origin) -> None:
    contracts, before = int(tally["experienced_contracts"]), rules.restatement.pricing_period
    if contracts < 2 or tally["cells"] == contracts:
        has = counted(contracts, "contract") + (", each with one period" if contracts > 1 else "")
        raise InputError(
            "Credibility needs at least two contracts, and one of them with two periods. The "
            f"experience before {origin.label(before)} has {has}."
        )


def _set_aside_findings(set_aside: pl.DataFrame) -> Iterator[Finding]:
    for (reason,), rows in set_aside.group_by("reason", maintain_order=True):
        amount = number(rows["amount"].sum())
        kind = "loss-without-exposure" if reason == NO_EXPOSURE else "claim-without-policy"
        message = (
            f"Set aside {counted(rows.height, 'row')} with losses of {amount:,.2f} and {reason}; "
            f"the largest is of contract {rows['contract'][0]}. They are in no premium: add the "
            "missing exposure if they belong to this portfolio."
        )
        yield Finding("warning", kind, message, rows.height, amount)


def identical_findings(tally: Tally) -> Iterator[Finding]:
    for noun in ("row", "claim"):
        if rows := int(tally[kind := f"identical-{noun}s"]):
            message = (
                f"Kept {counted(rows, noun)} identical to another. Remove them if they are "
                "duplicates."
            )
            yield tally.finding(kind, "warning", message)


def unused_exposure(headers: Sequence[str], likely: str | None = None) -> Iterator[Finding]:
    """For rows with no exposure. `headers` are those not used, and `likely` a guess among them."""
    if header := likely or next((name for name in headers if "expos" in name.casefold()), None):
        message = (
            f"The column '{header}' was not used. If it is the exposure, name it: "
            f'exposure = "{header}".'
        )
        yield Finding("warning", "exposure-not-used", message)


def _row_findings(tally: Tally, rules: Rules, origin: Origin) -> Iterator[Finding]:
    if rows := int(tally["summed_rows"]):
        message = f"{rows:,} rows share a contract and period with another, and were summed."
        yield Finding("note", "rows-summed", message, rows)
        if not origin.has_exposure and not origin.has_claims:
            message = (
                "With no exposure column and several rows a period, this looks like a bare list "
                "of claims, which hides claim-free periods and makes premiums too high. Give the "
                "policies as the experience, and this list as the claims."
            )
            yield Finding("warning", "bare-claims-list", message, rows)
    yield from identical_findings(tally)
    if rows := int(tally["blank_losses"]):
        fate = "as a loss of 0" if rules.asked.blank_loss == "zero" else "as unknown, and left out"
        message = f"Took {counted(rows, 'blank')} in the loss column {fate}."
        yield Finding("note", "blank-losses", message, rows)
    if rows := int(tally["regrouped_contracts"]):
        message = f"Placed {counted(rows, 'contract')} that changed segment or level in the latest."
        yield Finding("note", "segment-changed", message, rows)
    if rows := int(tally["unseen_contracts"]):
        message = f"Left out {counted(rows, 'contract')} with no exposure in the periods used."
        yield Finding("note", "contracts-left-out", message, rows)


def _adjustment_findings(
    tally: Tally, rules: Rules, origin: Origin, portfolio: Portfolio
) -> Iterator[Finding]:
    restatement = rules.restatement
    if rows := int(tally["negative_cells"]):
        floored = restatement.adjustments.floor_negative_cells
        fate = "They were raised to 0." if floored else "They count as negative losses."
        message = f"Recoveries exceed the claims in {counted(rows, 'cell')}. {fate}"
        misplaced = bool(tally["capped_claims"]) and not floored
        if misplaced:
            message += (
                " A recovery on a capped claim of another period is credited in full, which makes "
                "that premium too low: give it its claim's period."
            )
        severity: Severity = "warning" if misplaced else "note"
        yield Finding(severity, "negative-cells", message, rows, tally["negative_amount"])
    if rows := int(tally["capped_claims"]):
        message = (
            f"Capped {counted(rows, 'claim')} at {restatement.adjustments.claim_cap:,.0f}, and "
            f"spread the excess of {tally['excess']:,.0f} over the capped losses of their segments."
        )
        yield Finding("note", "claims-capped", message, rows, tally["excess"])
    used, spans = set(portfolio.periods), restatement.spans
    for name in ("development", "on_level"):
        keys = getattr(restatement.adjustments, name)
        if unused := [key for key in keys if used.isdisjoint(spans[key])]:
            # Factors for other years are normal in a backfill; a period the data lacks is a slip.
            message = (
                f"The {name} factor for {', '.join(map(str, unused))} was not used: this "
                "run has no experience there."
            )
            known = not any(origin.filed.exposed.isdisjoint(spans[key]) for key in unused)
            yield Finding("note" if known else "warning", "factor-unused", message)
