"""The step that splits each contract's change of rate since last year into its causes.

To do so, it prices last year's experience again under this year's model.
"""

import polars as pl

from credcore import rating
from credcore_engine.step import Asset, step
from credcore_engine.steps.cells import CellSettings
from credcore_engine.steps.model import model_of
from credcore_engine.steps.stored_portfolio import basis_of, calendar_of, portfolio_of
from credcore_engine.workspace import Workspace
from credcore_warehouse.queries.last_year import last_figures, last_year
from credcore_warehouse.queries.prior_runs import PriorRun
from credcore_warehouse.queries.runs import find_run
from credcore_warehouse.settings import RunSettings
from credcore_warehouse.storage.layout import Warehouse
from credcore_warehouse.storage.results import open_results
from credcore_warehouse.storage.step_results import StepOutput, StepResult


@step(
    "Pricing last year's histories",
    Asset(
        "earlier_premiums",
        "One row for each contract, with this year's premium for last year's experience.",
        ("contract", "as_last_year", "with_new_factors", "with_development", "aged"),
    ),
)
def earlier_premiums(
    workspace: Workspace,
    experience: StepResult,
    fit: StepResult,
    prior_run: PriorRun | None,
    cell_settings: CellSettings,
) -> StepOutput:
    """Price last year's experience under this year's model, to explain the changes of rate.

    The table is empty if there is neither a prior run nor a column of current rates.
    """
    portfolio, calendar, before = portfolio_of(workspace, experience), calendar_of(experience), None
    if prior_run:
        with open_results(workspace.warehouse) as results:
            prior = find_run(results, prior_run.run_id)
            measured_by = prior.settings["experience"].get("exposure"), prior["period_length"]
            if measured_by == (cell_settings.source.exposure, calendar.length):
                before = last_year(results, prior, portfolio, workspace.scratch.spill)
    table = portfolio.contracts.select("contract").with_row_index("contract_number")
    if prior_run or "current_rate" in portfolio.contracts:
        restatement = basis_of(experience).restatement(cell_settings.adjustments, calendar)
        table = table.hstack(rating.earlier_premiums(model_of(fit), portfolio, restatement, before))
    else:
        table = table.clear()
    summary = {"prior_run_id": prior_run.run_id if prior_run else None}
    return StepOutput({"earlier_premiums": [table]}, summary=summary)


def change_causes(
    warehouse: Warehouse,
    settings: RunSettings,
    rates: pl.DataFrame,
    earlier: pl.DataFrame,
    prior_run_id: int | None,
) -> pl.DataFrame:
    """Return each renewal's change of rate, split into its causes."""
    last = None
    if earlier.get_column("as_last_year", default=pl.Series()).count():
        with open_results(warehouse) as results:
            last = last_figures(results, find_run(results, prior_run_id), rates["contract"])
        if settings.experience.exposure_is_premium:  # last year's rates were on another premium
            last = last.with_columns(charged_rate=pl.lit(None, pl.Float64))
    stages = earlier.drop("contract", "contract_number")
    return rating.rate_causes(rates.drop("contract_number"), stages, last, settings.rating)
