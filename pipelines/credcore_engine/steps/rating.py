"""The step from credibility premiums to charged rates."""

from collections.abc import Iterator

import polars as pl

from credcore.experience import Adjustments, changed_data_findings
from credcore.findings import Finding
from credcore.rating import EFFECTS, Rating, is_same_rate, rate_premiums
from credcore_engine.step import Asset, step
from credcore_engine.steps.cells import CellSettings
from credcore_engine.steps.stored_portfolio import basis_of, calendar_of
from credcore_engine.workspace import Workspace
from credcore_warehouse.queries.prior_runs import PriorRuns, rates_and_zs
from credcore_warehouse.storage.step_results import StepOutput, StepResult

# How far back to look for a period that an earlier run had and this one lacks.
_LOOK_BACK = 600
_COLUMNS = (
    *("contract", "segment", "in_force", "premium", *EFFECTS, "indicated_rate", "current_rate"),
    *("charged_rate", "renewal_exposure", "charged_amount", "overridden"),
)


@step(
    "Rating",
    Asset(
        "rated_premiums",
        "One row for each contract, with its rate after every step from expenses to the minimum.",
        _COLUMNS,
    ),
)
def rated_premiums(
    workspace: Workspace,
    experience: StepResult,
    credibility_premiums: StepResult,
    prior_runs: PriorRuns,
    cell_settings: CellSettings,
    rating: Rating,
) -> StepOutput:
    """Turn premiums into charged rates, by expenses, overrides, rebalancing, caps and the minimum.

    If the premium principle ignores claim-free periods and they are common, the premium is only the
    size of a loss given that there is one. Such premiums get no rates, and the run no totals,
    unless the setting `charge_conditional` is true.
    """
    premiums = credibility_premiums.frame("credibility_premiums")
    table = _with_earlier_rates(
        premiums, prior_runs.rates, cell_settings.source.exposure_is_premium
    )
    findings = list(_changed_data(experience, prior_runs.period_totals, cell_settings.adjustments))
    applied, totals = [], {}
    if rating.charge_conditional or not credibility_premiums.values["is_conditional"]:
        named = [override["contract"] for override in prior_runs.overrides]
        present = set(table["contract"].filter(table["contract"].is_in(named))) if named else set()
        applied = [each for each in prior_runs.overrides if each["contract"] in present]
        rated = rate_premiums(table, rating, *rates_and_zs(applied))
        findings += [*rated.findings, *(_not_applied(one) for one in named if one not in present)]
        table, charged = rated.rates, rated.adequacy.charged_amount
        totals = {
            "charged_total": charged,
            "indicated_total": charged + rated.shortfall,
            "rebalance_factor": rated.rebalance_factor,
            "shortfall": rated.shortfall,
            "expected_loss": rated.adequacy.expected_loss,
            "margin": rated.adequacy.margin,
        }
    tables = {
        # The other columns are stored once, with the credibility premiums.
        "rated_premiums": [table.drop({*premiums.columns} - {*_COLUMNS})],
        "applied_overrides": [pl.DataFrame({"decision_id": [o["decision_id"] for o in applied]})],
    }
    prior = prior_runs.prior
    columns = {"prior_run_id": prior.run_id if prior else None, **totals}
    summary = {"in_force": int(table["in_force"].sum()), "overrides": len(applied), **totals}
    return StepOutput(tables, columns, {"has_rates": bool(totals)}, summary, tuple(findings))


def _changed_data(
    experience: StepResult, earlier_totals: dict[str, pl.DataFrame], adjustments: Adjustments
) -> Iterator[Finding]:
    """Yield a finding for each earlier run whose totals by period differ from this run's."""
    calendar, end = calendar_of(experience), basis_of(experience).pricing_period
    totals = experience.frame("period_totals")
    reach = min(adjustments.window or _LOOK_BACK, _LOOK_BACK)
    periods = [*range(end - reach, end), *map(calendar.from_code, totals["period"])]
    codes = pl.DataFrame({"period": periods}).select(calendar.code(pl.col("period"))).to_series()
    labels = dict(zip(codes, map(calendar.label, periods), strict=True))
    return changed_data_findings(
        totals, earlier_totals, labels, develops=bool(adjustments.development)
    )


def _with_earlier_rates(
    table: pl.DataFrame, earlier: pl.DataFrame | None, exposure_is_premium: bool
) -> pl.DataFrame:
    """Return the contracts' table with the columns `current_rate` and `prior_rate` added.

    Rate caps are measured from `current_rate`, and reported rate changes from `prior_rate`. If the
    input data gives a current rate, both take that value. Otherwise both come from last year's run,
    but `current_rate` only if that run was approved.
    """
    if earlier is not None:
        joined = table.select("contract").join(earlier, "contract", "left", maintain_order="left")
        table = table.hstack(joined.drop("contract"))

    def first_of(*names: str) -> pl.Expr:
        return pl.coalesce(*(name for name in names if name in table), pl.lit(None, pl.Float64))

    current, prior = (
        first_of("current_rate", "approved_rate"),
        first_of("current_rate", "prior_rate"),
    )
    columns = {"current_rate": current, "prior_rate": prior}
    if exposure_is_premium:  # last year's rate was a multiple of another premium
        columns["prior_rate"] = pl.when(pl.col("periods") > 0).then(1.0)
    elif "prior_minimum_effect" in table:
        share = pl.col("prior_minimum_effect") / pl.col("prior_rate")
        was_charged = is_same_rate(current, pl.col("prior_rate")) & (share > 0)
        columns["current_minimum_effect"] = pl.when(was_charged).then(share * current)
    return table.with_columns(**columns).drop("approved_rate", "prior_minimum_effect", strict=False)


def _not_applied(contract: str) -> Finding:
    message = (
        f"Contract {contract} has an override but is not in this run, so it was not applied. "
        "Check the data, or withdraw the override."
    )
    return Finding("warning", "override-not-applied", message, contracts=[contract])
