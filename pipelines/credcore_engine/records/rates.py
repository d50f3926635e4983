"""The record of each contract's premium and rate."""

import polars as pl

from credcore import pricing
from credcore_engine.steps.causes import change_causes, earlier_premiums
from credcore_engine.steps.ingest import pricing_of
from credcore_engine.steps.rating import prior_runs, rated_premiums
from credcore_engine.steps.reuse import reused
from credcore_engine.steps.work import Work
from credcore_warehouse.recording import Record, Tables


def rates_record(work: Work) -> Record:
    """A rerun has only its rating steps to add: it shares the rest of each contract's row."""
    rates, is_rerun = rated_premiums(work), reused(work) is not None
    table = rates.table.with_row_index("contract_number")
    tables: Tables = {"rerated": [table]} if is_rerun else {"premiums": [_whole(work, table)]}
    tables["applied_overrides"] = [pl.DataFrame({"decision_id": rates.applied_overrides})]
    if rates.totals and (earlier := earlier_premiums(work)).height:
        tables["causes"] = [change_causes(work)]
        if not is_rerun:
            tables["earlier_premiums"] = [earlier.with_row_index("contract_number")]
    columns = {"prior_run_id": prior_runs(work).prior_run_id, **rates.totals}
    return Record(columns, tables, rates.findings)


def _whole(work: Work, table: pl.DataFrame) -> pl.DataFrame:
    table = table.hstack(pricing.comparisons(pricing_of(work)).net_premium)
    if depth := len(work.settings.experience.levels):
        table = table.with_columns(levels=pl.concat_list(f"level_{n + 1}" for n in range(depth)))
    if table["weighted_exposure"].equals(table["exposure"]):
        table = table.drop("weighted_exposure")
    return table
