"""The data checks on the whole portfolio, made once all rows are summed by contract and period."""

from collections.abc import Iterator, Sequence
from datetime import timedelta

import polars as pl

from credcore.experience.cells.assembling import NO_EXPOSURE, BucketSummary
from credcore.experience.cells.rules import EVERY_SNAPSHOT, CellRules
from credcore.experience.cells.tally import RowTally
from credcore.experience.checks import affected, validation
from credcore.experience.checks.misreadings import renewal_suffix_findings
from credcore.experience.rows.description import InputDescription
from credcore.experience.snapshots.ages import age_findings
from credcore.experience.snapshots.valuations import TWELFTHS, valuation_label
from credcore.findings import Finding, Severity, money, plural
from credcore.portfolio import Portfolio, number

_IDENTICAL = "Kept {} identical to another. Remove them if they are duplicates."
# For each kind of finding: its severity, the noun counted, and the message around the count.
_TALLY_MESSAGES: dict[str, tuple[Severity, str, str]] = {
    "identical-rows": ("warning", "row", _IDENTICAL),
    "identical-claims": ("warning", "claim", _IDENTICAL),
    "rows-summed": ("note", "row", "{} share a contract and period with another, and were summed."),
    "claim-rows-merged": ("note", "row", "Added {} to an earlier row of the same claim."),
    "repeated-exposure": ("note", "row", "Left out the exposure of {} that repeat a policy's."),
    "snapshots-repeated": ("note", "row", "Left out {} repeating a snapshot of another extract."),
    "policy-rows-alike": (
        "warning",
        "row",
        "Found {} with no claim and the same contract, period and exposure as another row, and "
        "counted that exposure once. If they are different risks, add the column that tells them "
        "apart to 'contract'.",
    ),
    "claim-in-several-periods": (
        "warning",
        "row",
        "Moved {} to the earliest period of the claim with the same id. If claims are numbered "
        "afresh each period, give 'id' a list of the number's column and the period's.",
    ),
    "claim-reassigned": (
        "note",
        "claim",
        "Moved {} to another contract, because a later extract lists the same id there.",
    ),
    "negative-exposure": ("note", "row", "Left out the cells of {} with negative exposure."),
    "unknown-claims": (
        "warning",
        "claim",
        "Left out {} of unknown amount, which makes those premiums too low. Give an estimate.",
    ),
    "segment-changed": (
        "note",
        "contract",
        "Placed {} that changed segment or level in the most recent one.",
    ),
    "contracts-left-out": ("note", "contract", "Left out {} with no exposure in the periods used."),
}


def audit(
    portfolio: Portfolio,
    summaries: Sequence[BucketSummary],
    tally: RowTally,
    rules: CellRules,
    inputs: InputDescription,
) -> tuple[pl.DataFrame, tuple[Finding, ...]]:
    """Check the portfolio's data, and return the losses left out of pricing and the findings.

    `InputError` is raised if pricing must stop. A quote skips the checks that make sense only for a
    whole portfolio.
    """
    set_aside = pl.concat(summary.set_aside for summary in summaries)
    set_aside = set_aside.sort(pl.col("amount").abs(), "contract", descending=[True, False])
    validation.check_rows(summaries, tally, rules, inputs)
    findings = [*_set_aside_findings(set_aside), *_row_findings(tally, rules, inputs)]
    findings += _loss_findings(tally, rules)
    if rules.cutoff != EVERY_SNAPSHOT or rules.portfolio_cutoff:
        findings += age_findings(tally, rules, are_cells=not inputs.has_claims)
    if rules.is_quote:
        return set_aside, (*findings, *_outside_window_findings(tally))

    validation.check_share_set_aside(set_aside, tally, rules.options.max_set_aside, inputs)
    suffixes, per_year = [], portfolio.periods_per_year
    if tally["cells"] <= (per_year + 1) * tally["experienced_contracts"]:
        periods = len(inputs.filed.exposed)
        suffixes = list(renewal_suffix_findings(portfolio.contracts, periods, inputs.table))
    validation.check_enough_experience(tally, rules, inputs, suffixes)
    findings += inputs.filed.findings(portfolio.periods, portfolio.pricing_period, inputs.label)
    findings += affected.claim_free_findings(portfolio, inputs.filed.claimed, inputs.label)
    if rules.options.as_of or rules.cutoff < TWELFTHS * (rules.last_period + 1) - 1:
        findings += _unearned_exposure_findings(portfolio, tally, rules, inputs)
    findings += affected.similar_level_findings(
        portfolio, [s.spellings for s in summaries], inputs.headers
    )
    return set_aside, (*findings, *suffixes, *_unused_factor_findings(rules, inputs, portfolio))


def _set_aside_findings(set_aside: pl.DataFrame) -> Iterator[Finding]:
    for (reason,), rows in set_aside.group_by("reason", maintain_order=True):
        amount = number(rows["amount"].sum())
        kind = "loss-without-exposure" if reason == NO_EXPOSURE else "claim-without-policy"
        message = (
            f"Set aside {plural(rows.height, 'row')} with losses of {amount:,.2f} and {reason}; "
            f"the largest is of contract {rows['contract'][0]}. They are in no premium: add the "
            "missing exposure if they belong to this portfolio."
        )
        contracts = tuple(rows["contract"].unique(maintain_order=True))
        yield Finding("warning", kind, message, rows.height, amount, contracts)


def _unearned_exposure_findings(
    portfolio: Portfolio, tally: RowTally, rules: CellRules, inputs: InputDescription
) -> Iterator[Finding]:
    """Yield a warning if the last period's exposure runs past the date losses are known to."""
    options, last, has_terms = rules.options, rules.last_period, "written" in inputs.columns
    scale, ladder = options.timescale, options.adjustments.uses_chain_ladder
    earned = rules.elapsed(last)
    valued = (rules.cutoff + 1) / TWELFTHS - last
    if has_terms or tally["late_loss"]:
        is_short = valued < earned - 0.5 / TWELFTHS
    else:
        is_short = min(earned, valued) < 1
    # With a claims file, the chain ladder covers renewals that the policy terms do not yet have.
    lacks_renewals = ladder and has_terms and inputs.claim_columns and earned >= 1
    if not is_short or (options.adjustments.development and not lacks_renewals):
        return
    share = min(earned, valued)
    known = options.as_of if earned <= valued else valuation_label(rules.cutoff, scale)
    remedy = "develop the losses, or give the policies' 'start' and 'end', and as_of"
    if has_terms:
        opens = scale.first_day(last)
        day = opens + (scale.first_day(last + 1) - opens) * share
        day = (day + timedelta(days=15)).replace(day=min(opens.day, 28)) - timedelta(days=1)
        remedy = f"set as_of to the day of the valuation, such as as_of = {day}"
    message = (
        f"The losses of {inputs.label(last)} are known only to {known}, but its exposure was taken "
        f"as given. Unless that is the part earned by then, premiums are wrong: {remedy}."
    )
    cells = affected.cells_where(portfolio, pl.col("period") == last)
    lacking = cells.with_columns(pl.col("loss") * (1 / share - 1))
    yield affected.with_affected(Finding("warning", "exposure-not-earned", message), lacking)


def _outside_window_findings(tally: RowTally) -> Iterator[Finding]:
    """Yield a warning if a quote has losses outside the periods that the model uses."""
    if amount := tally["outside_window"]:
        message = (
            f"Losses of {money(amount)} lie outside the periods that the model was fitted on, and "
            "are in no premium."
        )
        yield Finding("warning", "losses-outside-window", message, amount=amount)


def tally_findings(tally: RowTally) -> Iterator[Finding]:
    """Yield a finding for each kind of unusual row that was counted in `tally`.

    `_TALLY_MESSAGES` lists the kinds to report, with their messages.
    """
    for kind, (severity, noun, sentence) in _TALLY_MESSAGES.items():
        if count := int(tally[kind]):
            yield tally.finding(kind, severity, sentence.format(plural(count, noun)))


def unused_exposure_warning(headers: Sequence[str], likely: str | None = None) -> Iterator[Finding]:
    """Yield a warning if no exposure column is set, but an unused column looks like one.

    `headers` are the unused columns, and `likely` is the caller's own guess among them.
    """
    if header := likely or next((name for name in headers if "expos" in name.casefold()), None):
        message = (
            f"The column '{header}' was not used. If it is the exposure, name it: "
            f'exposure = "{header}".'
        )
        yield Finding("warning", "exposure-not-used", message)


def _row_findings(tally: RowTally, rules: CellRules, inputs: InputDescription) -> Iterator[Finding]:
    """Yield the findings on rows that were summed, moved, left out or blank."""
    yield from tally_findings(tally)
    if redated := int(tally["redated_claims"]):
        message = (
            f"Moved {plural(redated, 'claim')} to another period, because a later snapshot "
            "lists the id there. If claims are numbered afresh each period, give 'id' a list of "
            "the number's column and the period's."
        )
        is_rare = redated <= 0.05 * tally["revalued_claims"]
        yield tally.finding("claim-redated", "note" if is_rare else "warning", message)
    rows = int(tally["rows-summed"] + tally["repeated-exposure"])
    only_claims = not (inputs.claim_columns or tally["claimless_rows"])
    if rows and "exposure" not in inputs.columns and only_claims:
        message = (
            "With no exposure column and several rows a period, this looks like a bare list "
            "of claims, which hides claim-free periods and makes premiums too high. Give the "
            "policies as the experience, and this list as the claims."
        )
        yield Finding("warning", "bare-claims-list", message, rows)
    if rows := int(tally["blank-losses"]):
        is_zero = rules.options.blank_loss == "zero"
        fate = "as a loss of 0" if is_zero else "as unknown, and left out"
        message = f"Took {plural(rows, 'blank')} in the loss column {fate}."
        yield tally.finding("blank-losses", "note", message)


def _loss_findings(tally: RowTally, rules: CellRules) -> Iterator[Finding]:
    """Yield the findings on capped claims, and on contracts with a negative loss in some period."""
    adjustments = rules.restatement.adjustments
    if rows := int(tally["negative-cells"]):
        floored = adjustments.floor_negative_cells
        fate = "They were raised to 0." if floored else "They count as negative losses."
        message = f"Recoveries exceed the claims in {plural(rows, 'cell')}. {fate}"
        misplaced = bool(tally["claims-capped"]) and not floored
        if misplaced:
            message += (
                " A recovery on a capped claim of another period is credited in full, which makes "
                "that premium too low: give it its claim's period, or name the claims' 'id'."
            )
        yield tally.finding("negative-cells", "warning" if misplaced else "note", message)
    if rows := int(tally["claims-capped"]):
        message = (
            f"Capped {plural(rows, 'claim')} at {adjustments.claim_cap:,.0f}, and spread the "
            f"excess of {tally.amounts['claims-capped']:,.0f} over the capped losses of their "
            "segments."
        )
        yield tally.finding("claims-capped", "note", message)


def _unused_factor_findings(
    rules: CellRules, inputs: InputDescription, portfolio: Portfolio
) -> Iterator[Finding]:
    """Yield a finding for development or on-level factors whose periods were not used."""
    used, spans = set(portfolio.periods), rules.restatement.spans
    for name, keys in rules.options.adjustments.factors_given.items():
        if unused := [key for key in keys if used.isdisjoint(spans[key])]:
            # Factors for other years are normal in a backfill; one not in the data is a mistake.
            message = (
                f"The {name} factor for {', '.join(map(str, unused))} was not used: this "
                "run has no experience there."
            )
            known = not any(inputs.filed.exposed.isdisjoint(spans[key]) for key in unused)
            yield Finding("note" if known else "warning", "factor-unused", message)
