"""The I/O manager that gives credcore's assets to other assets as Polars frames."""

from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

import dagster as dg
import polars as pl

from credcore_engine.step import Asset
from credcore_engine.steps import STEPS
from credcore_engine.steps.publish import published_run
from credcore_warehouse.queries.reusing import latest_run
from credcore_warehouse.queries.runs import Run
from credcore_warehouse.storage.layout import Warehouse
from credcore_warehouse.storage.step_results import StepResult, open_result, unpublished_result

_ASSETS = {asset.name: (step, asset) for step in STEPS for asset in step.assets}
_UNADJUSTED: dict[str, str | float] = {
    "adjusted_exposure": "exposure",
    "adjusted_loss": "loss",
    "decay_weight": 1.0,
}


@dataclass
class WarehouseIOManager(dg.IOManager):
    """Loads the newest table of one portfolio's asset, for one pricing year or several."""

    warehouse: Warehouse
    portfolio: str

    def handle_output(self, context: dg.OutputContext, obj: Any) -> None:
        """Do nothing, because each step saves its own result, with or without Dagster."""

    def load_input(self, context: dg.InputContext) -> pl.DataFrame:
        """Return an asset's table for the requested pricing years, omitting any not yet priced."""
        years = [int(key) for key in context.asset_partition_keys]
        with ExitStack() as held:
            tables = (self._table(context.asset_key, year, held) for year in years)
            if found := [table for table in tables if table is not None]:
                return pl.concat(found, how="diagonal_relaxed").collect()
        raise self._missing(context.asset_key, ", ".join(map(str, years)))

    def _table(self, key: dg.AssetKey, year: int, held: ExitStack) -> pl.LazyFrame | None:
        """Return an asset's newest table for one pricing year, or None if it never had one.

        If the table once existed but is now missing, this raises an error, so that no total
        silently leaves the year out.
        """
        step, asset = _ASSETS[key.path[-1]]
        run, ids = latest_run(self.warehouse, self.portfolio, year) or (None, {})
        if step is published_run:
            return asset_table(asset, year, run) if run else None
        newer = unpublished_result(
            self.warehouse, self.portfolio, year, step.name, run.id if run else 0
        )
        result_id = newer or ids.get(step.name)
        if result_id and (result := open_result(self.warehouse, result_id, held)):
            return asset_table(asset, year, result)
        if result_id or (run and not ids):  # a run from before format 3 stored no results
            raise self._missing(key, str(year))
        return None

    def _missing(self, key: dg.AssetKey, years: str) -> dg.Failure:
        return dg.Failure(
            f"The warehouse {self.warehouse.folder} has no intact result of {'/'.join(key.path)} "
            f"for {years}. Materialize that asset for the year, which publishes nothing."
        )


def asset_table(asset: Asset, year: int, source: StepResult | Run) -> pl.LazyFrame:
    """Return an asset's table with its user-facing columns, from a step's result or a saved run."""
    if isinstance(source, StepResult):
        table = source.scan(asset.name)
    else:
        table = pl.LazyFrame([{name: source[name] for name in asset.columns}])
    if asset.name == "experience":  # its files leave out what no setting has adjusted
        table = table.with_columns(
            **{k: v for k, v in _UNADJUSTED.items() if k not in table.collect_schema()}
        )
    columns = pl.selectors.by_name(asset.columns, require_all=False)
    return table.select(pl.lit(year, pl.Int32).alias("pricing_year"), columns)


def table_metadata(table: pl.LazyFrame) -> dict[str, Any]:
    """Return a table's row count and column schema, under the names that Dagster shows."""
    columns = [dg.TableColumn(name, str(dtype)) for name, dtype in table.collect_schema().items()]
    rows = table.select(pl.len()).collect().item()
    return {"dagster/row_count": rows, "dagster/column_schema": dg.TableSchema(columns)}
