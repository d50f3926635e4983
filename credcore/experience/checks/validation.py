"""The checks that raise `InputError` when the rows cannot be priced."""

from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from credcore.errors import InputError
from credcore.experience.cells.assembling import NO_POLICY_ROW, BucketSummary
from credcore.experience.cells.rules import CellRules, ExperienceOptions
from credcore.experience.cells.tally import RowTally
from credcore.experience.checks.misreadings import Misreading, MisreadingError
from credcore.experience.rows.description import InputDescription
from credcore.findings import plural
from credcore.portfolio import number


def check_settings_fit_data(options: ExperienceOptions, inputs: InputDescription) -> None:
    """Raise `InputError` if a setting needs claims, valuations or dates that the data lacks."""
    adjustments = options.adjustments
    if adjustments.claim_cap is not None and not inputs.has_claims:
        raise InputError(
            "claim_cap needs claim-level data: a period's total does not show its single "
            "claims. Give the claims, one a row, beside the experience."
        )
    snapshots = inputs.evaluations[-1]
    if adjustments.uses_chain_ladder and snapshots.is_empty():
        raise InputError(
            "The chain ladder needs snapshots of the losses. Name the column of evaluation dates "
            "or lags in the setting 'evaluated'."
        )
    dated = any((pairs["evaluated"] > 100_000).any() for pairs in inputs.evaluations)
    years = {period // options.timescale.per_year for period in inputs.filed.exposed}
    if (options.as_of or dated) and not all(1000 < year < 9999 for year in years):
        raise InputError(
            f"{'as_of is a date' if options.as_of else 'The evaluations are dates'}, but the "
            "periods are not years. Give the periods as years or dates."
        )


def check_rows(
    summaries: Sequence[BucketSummary], tally: RowTally, rules: CellRules, inputs: InputDescription
) -> None:
    """Raise `InputError` for blank losses or counts, negative exposure, or reused claim ids."""
    if tally["blank-losses"] and rules.options.blank_loss is None:
        blanks = pl.concat(summary.blanks for summary in summaries).sort(pl.all())
        raise InputError(
            f"The loss is blank beside a positive exposure in "
            f"{plural(int(tally['blank-losses']), 'row')}:{inputs.locations(blanks)}\n"
            'Set blank_loss = "zero" if blank means no claim, or blank_loss = "unknown" to leave '
            "such rows out."
        )
    if rows := int(tally["uncounted_losses"]):
        raise InputError(f"The claim count is blank beside a loss in {plural(rows, 'row')}.")
    overdrawn = pl.concat(summary.negative_exposures for summary in summaries)
    if overdrawn.height and not rules.options.drop_negative_exposure:
        drop = " To leave such cells out, set drop_negative_exposure = true."
        raise InputError(
            f"The exposure is negative, with too little in the same contract and period to net "
            f"it, in {plural(overdrawn.height, 'row')}:"
            f"{inputs.locations(overdrawn.sort(pl.all()), 'exposure')}\n"
            "Give a cancellation the period of the cover that it cancels. If the number is a code "
            f"for unknown, list it in the setting 'missing'.{drop if inputs.table else ''}"
        )
    split = tally.finding("claim-in-several-periods", "critical", "")
    if split.rows and inputs.evaluations[-1].height:
        raise InputError(
            f"At one evaluation, {plural(split.rows, 'row')} share an id with a claim of another "
            f"period, as for contract {next(iter(split.contracts))}. If claims are numbered afresh "
            "each period, give 'id' a list of the number's column and the period's."
        )
    redated = tally["redated_claims"]
    if redated > max(2, tally["revalued_claims"] / 2):
        raise InputError(
            f"{plural(int(redated), 'claim')}, most of those with several snapshots, change their "
            f"period from one to the next, as for contract "
            f"{tally.contracts['claim-redated'][0].sort()[0]}. The ids seem to be numbered afresh "
            "each period, so different claims would supersede each other. Give 'id' the number's "
            'column and the period\'s, as in id = ["ClaimNo", "LossDate"].'
        )


def check_share_set_aside(
    rows: pl.DataFrame, tally: RowTally, limit: float, inputs: InputDescription
) -> None:
    """Raise `InputError` if the losses that cannot be used exceed the share `limit` of all losses.

    A loss cannot be used if it has no exposure or no policy row.
    """
    amount = number(rows["amount"].abs().sum())
    if amount and (share := amount / (abs(tally["used"]) + amount)) > limit:
        hint = ""
        if share > 0.5 and (rows["reason"] == NO_POLICY_ROW).all():
            hint = " Both files must spell the ids alike: each has its own contract_pattern."
        raise InputError(
            f"Losses of {amount:,.2f} in {plural(rows.height, 'row')} have no exposure or no "
            f"policy row. That is {share:.2%} of the losses, and max_set_aside allows {limit:.2%}. "
            f"The largest:{inputs.locations(rows)}\n"
            f"Correct the data, or raise max_set_aside to price without them.{hint}"
        )


def check_enough_experience(
    tally: RowTally, rules: CellRules, inputs: InputDescription, suffixes: Sequence[Misreading]
) -> None:
    """Raise `InputError` unless there are two contracts, and one of them has two periods.

    If the ids seem to change at each renewal, `suffixes` has that finding, and the error includes
    it as the likely cause.
    """
    contracts, before = int(tally["experienced_contracts"]), rules.restatement.pricing_period
    if contracts < 2 or tally["cells"] == contracts:
        has = plural(contracts, "contract") + (", each with one period" if contracts > 1 else "")
        message = (
            "Credibility needs at least two contracts, and one of them with two periods. The "
            f"experience before {inputs.label(before)} has {has}."
        )
        for finding in suffixes:
            message += f" {finding.message}"
            raise MisreadingError(replace(finding, severity="critical", message=message))
        raise InputError(message)
