"""From credibility premiums to charged rates, with what earlier runs and reviewers have said."""

from collections.abc import Iterator
from dataclasses import dataclass

import polars as pl

from credcore.experience import Adjustments, drift
from credcore.findings import Finding
from credcore.methods import CONDITIONAL, contract_table
from credcore.pricing import credibility_premiums, plan
from credcore.rating import is_same_rate, rate_premiums
from credcore.steps import Figures, remembered, step
from credcore_engine.steps.ingest import experience, pricing_of
from credcore_engine.steps.reuse import reused
from credcore_engine.steps.work import Work
from credcore_inputs import Calendar
from credcore_warehouse.queries import prior_runs as stored

# How many periods back a vanished one is looked for.
_LOOK_BACK = 600


@dataclass(frozen=True)
class Rates:
    """`table` has a row for each contract. `totals` is empty where no rate may be charged."""

    table: pl.DataFrame
    totals: dict[str, float]
    applied_overrides: list[int]
    findings: tuple[Finding, ...]


@dataclass(frozen=True)
class Unrated:
    """All that rating takes from the cells and the fit, which a rerun has from the warehouse.

    `contracts` has the premiums and the earlier rates. The periods of `totals` are as stored.
    """

    contracts: pl.DataFrame
    is_conditional: bool
    totals: pl.DataFrame
    calendar: Calendar
    pricing_period: int


@remembered
def prior_runs(work: Work) -> stored.PriorRuns:
    if found := reused(work):
        return found.prior_runs
    return stored.prior_runs(work.warehouse, work.settings.portfolio, experience(work).pricing_year)


def unrated(work: Work) -> Unrated:
    if found := reused(work):
        calendar = Calendar(found.run["period_length"])
        [totals] = found.record.tables["period_totals"]
        contracts, findings = found.contracts, found.record.findings
        period = calendar.from_code(found.run["pricing_period"])
    else:
        ingested, pricing = experience(work), pricing_of(work)
        calendar, period = ingested.calendar, pricing.portfolio.pricing_period
        totals = ingested.totals.with_columns(period=calendar.code(pl.col("period")))
        findings = plan(pricing).findings
        contracts = _with_earlier_rates(
            contract_table(pricing.portfolio, credibility_premiums(pricing)),
            prior_runs(work).rates,
            work.settings.experience.exposure_is_premium,
        )
    is_conditional = any(finding.kind == CONDITIONAL for finding in findings)
    return Unrated(contracts, is_conditional, totals, calendar, period)


def _totals(work: Work) -> Figures:
    rates = rated_premiums(work)
    counts = {
        "in_force": int(rates.table["in_force"].sum()),
        "overrides": len(rates.applied_overrides),
    }
    return {"rows": rates.table.height, **counts, **rates.totals}


@step("Rating", "credibility_premiums", figures=_totals)
def rated_premiums(work: Work) -> Rates:
    """One row for each contract: its rate after every step, from expenses to the minimum."""
    before, rating, fitted = prior_runs(work), work.settings.rating, unrated(work)
    table = fitted.contracts
    findings = list(_changed_data(fitted, before.seen, work.settings.adjustments))
    if fitted.is_conditional and not rating.charge_conditional:
        return Rates(table, {}, [], tuple(findings))

    named = [override["contract"] for override in before.overrides]
    present = set(table["contract"].filter(table["contract"].is_in(named))) if named else set()
    applied = [override for override in before.overrides if override["contract"] in present]
    rated = rate_premiums(table, rating, *stored.rates_and_zs(applied))
    findings += [*rated.findings, *(_not_applied(name) for name in named if name not in present)]
    charged = rated.adequacy.charged_amount
    totals = {
        "charged_total": charged,
        "indicated_total": charged + rated.shortfall,
        "rebalance_factor": rated.rebalance_factor,
        "shortfall": rated.shortfall,
        "expected_loss": rated.adequacy.expected_loss,
        "margin": rated.adequacy.margin,
    }
    return Rates(rated.rates, totals, [o["decision_id"] for o in applied], tuple(findings))


def _changed_data(
    fitted: Unrated, seen: dict[str, pl.DataFrame], adjustments: Adjustments
) -> Iterator[Finding]:
    calendar, end = fitted.calendar, fitted.pricing_period
    reach = min(adjustments.window or _LOOK_BACK, _LOOK_BACK)
    periods = [*range(end - reach, end), *map(calendar.from_code, fitted.totals["period"])]
    codes = pl.DataFrame({"period": periods}).select(calendar.code(pl.col("period"))).to_series()
    labels = dict(zip(codes, map(calendar.label, periods), strict=True))
    return drift(fitted.totals, seen, labels, develops=bool(adjustments.development))


def _with_earlier_rates(
    table: pl.DataFrame, earlier: pl.DataFrame | None, exposure_is_premium: bool
) -> pl.DataFrame:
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
