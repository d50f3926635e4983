"""The steps of a pricing run as Dagster assets, with the asset checks that stop a bad run."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import dagster as dg

from credcore.errors import InputError
from credcore_engine.alerting.outcomes import report_published
from credcore_engine.runner import StepRunner, step_runner
from credcore_engine.step import Asset, Step
from credcore_engine.steps import steps_of
from credcore_engine.steps.checks import checks_of
from credcore_engine.steps.publish import published_run
from credcore_warehouse.queries.runs import find_run, run_findings
from credcore_warehouse.settings import RunSettings
from credcore_warehouse.storage.layout import RunError, Warehouse
from credcore_warehouse.storage.results import open_results
from credcore_warehouse.storage.step_results import StepResult, record_unpublished
from dagster_credcore.io_manager import WarehouseIOManager, asset_table, table_metadata
from dagster_credcore.names import dagster_name
from dagster_credcore.scheduling.failures import report_error

_PREVIOUS_YEAR = dg.TimeWindowPartitionMapping(start_offset=-1, end_offset=-1)


def portfolio_assets(
    settings: RunSettings,
    partitions: dg.PartitionsDefinition[str],
    upstream: Sequence[dg.AssetDep] = (),
) -> list[dg.AssetsDefinition]:
    """Return a portfolio's assets, with a partition for each pricing year.

    `upstream` are the user's assets that write the input files.
    """
    io_manager = WarehouseIOManager(Warehouse(Path(settings.warehouse)), settings.portfolio)
    # Dagster calls `io_manager_def` beta, which is nothing that our users can act on.
    with warnings.catch_warnings(action="ignore", category=dg.BetaWarning):
        return [
            _asset(settings, step, asset, partitions, upstream, io_manager)
            for step in steps_of(settings)
            for asset in step.assets_of(settings)
        ]


def year_notice(settings: RunSettings) -> str:
    """Return the warning that Dagster ignores the setting `year`."""
    return (
        f"The setting year = {settings.year} is for `credcore run`. In Dagster each partition "
        "prices its own year."
    )


def _dependencies(
    settings: RunSettings, step: Step[Any], asset: Asset, upstream: Sequence[dg.AssetDep]
) -> list[dg.AssetDep]:
    """Return the Dagster assets that `asset` depends on, found from its step's parameter names."""
    group, names = dagster_name(settings.portfolio), step.dependencies(settings)
    earlier = [a for s in steps_of(settings) if s.name in names for a in s.assets_of(settings)]
    # The assets of one step follow one another, so that only the first works the step out.
    siblings = step.assets_of(settings)
    earlier += siblings[: siblings.index(asset)][-1:]
    deps = [dg.AssetDep([group, each.name]) for each in earlier] or list(upstream)
    # Last year's published run feeds the rating, but Dagster allows a loop only from an asset to
    # itself. Publishing rates the year again if that run has changed.
    if step is published_run:
        deps.append(dg.AssetDep([group, asset.name], partition_mapping=_PREVIOUS_YEAR))
    return deps


def _asset(
    settings: RunSettings,
    step: Step[Any],
    asset: Asset,
    partitions: dg.PartitionsDefinition[str],
    upstream: Sequence[dg.AssetDep],
    io_manager: WarehouseIOManager,
) -> dg.AssetsDefinition:
    """Return the Dagster asset that executes one step of a run, partitioned by pricing year."""
    group, checks = dagster_name(settings.portfolio), checks_of(step.name)
    is_last = step is published_run
    key = dg.AssetKey([group, asset.name])

    @dg.asset(
        key=key,
        deps=_dependencies(settings, step, asset, upstream),
        description=asset.description,
        group_name=group,
        kinds={"duckdb"} if is_last else {"polars", "parquet"},
        check_specs=[
            dg.AssetCheckSpec(check.name, asset=key, description=check.description, blocking=True)
            for check in checks
        ],
        partitions_def=partitions,
        io_manager_def=io_manager,
    )
    def materialize(context: dg.AssetExecutionContext) -> Iterator[dg.MaterializeResult[Any]]:
        year, warn, run_key = int(context.partition_key), context.log.warning, context.run.run_id
        if settings.year is not None and is_last:
            warn(year_notice(settings))
        outcomes = {}
        try:
            for_year = settings.model_copy(update={"year": year})
            with step_runner(for_year, warn, run_key, is_last=is_last) as runner:
                if is_last:
                    metadata = _publish(runner, asset, year, warn)
                else:
                    result = runner.result(step)
                    metadata = table_metadata(asset_table(asset, year, result)) | result.summary
                    outcomes = {check.name: check.evaluate(result) for check in checks}
                    try:
                        for check in checks:
                            check.enforce(result)
                    except RunError as error:  # Dagster stops the run, once it has the outcomes
                        report_error(context, settings, error)
                    else:
                        metadata |= _store(runner, asset, year, result)
        except Exception as error:
            report_error(context, settings, error)
            if isinstance(error, InputError | RunError):
                raise dg.Failure(str(error), allow_retries=False) from error
            raise
        # Whoever starts a backfill is there to see it, and wants no message for each year.
        if is_last and "dagster/backfill" not in context.run.tags:
            report_published(settings, metadata["run_id"], warn)
        yield dg.MaterializeResult(
            value=None,
            metadata=metadata,
            check_results=[
                dg.AssetCheckResult(check_name=name, passed=each.passed, metadata=each.figures)
                for name, each in outcomes.items()
            ],
        )

    return materialize


def _store(runner: StepRunner, asset: Asset, year: int, result: StepResult) -> dict[str, Any]:
    """Save the runner's step results as the newest for this pricing year, and return metadata.

    The metadata tells Dagster where the asset's files are, and whether the result was reused.
    """
    runner.commit()
    warehouse, portfolio = runner.workspace.warehouse, runner.settings.portfolio
    for each in runner.results.values():
        record_unpublished(warehouse, portfolio, year, each)
    stored = replace(result, folder=warehouse.steps / result.id)
    paths = {"path": stored.folder / asset.name, "model": stored.model_file}
    found = {name: dg.MetadataValue.path(path) for name, path in paths.items() if path.exists()}
    return {**found, "reused": result.made_by != runner.run_key}


def _publish(
    runner: StepRunner, asset: Asset, year: int, warn: Callable[[str], None]
) -> dict[str, Any]:
    """Publish the run, log its warnings, and return the asset's metadata."""
    run_id, warehouse = runner.publish(), runner.workspace.warehouse
    with open_results(warehouse) as results:
        run, findings = find_run(results, run_id), run_findings(results, run_id)
    serious = [finding["message"] for finding in findings if finding["severity"] != "note"]
    for message in serious:
        warn(message)
    summary = {"run_id": run_id, "warnings": len(serious), "results": str(warehouse.results)}
    return table_metadata(asset_table(asset, year, run)) | summary
