"""A portfolio's steps as Dagster assets, with their blocking checks."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import dagster as dg

from credcore.errors import InputError
from credcore.steps import Step
from credcore_engine.alerting.outcomes import report_published
from credcore_engine.steps.checks import CHECKS
from credcore_engine.steps.order import steps_of
from credcore_engine.steps.publish import published_run
from credcore_engine.steps.work import Work, working
from credcore_warehouse.queries.runs import run_findings
from credcore_warehouse.settings import RunSettings
from credcore_warehouse.storage.layout import RunError
from credcore_warehouse.storage.results import published
from dagster_credcore.names import dagster_name
from dagster_credcore.scheduling.failures import report_error


def portfolio_assets(
    settings: RunSettings,
    partitions: dg.PartitionsDefinition[str],
    upstream: Sequence[dg.AssetDep] = (),
) -> list[dg.AssetsDefinition]:
    """Each partition's key is the year to price. `upstream` writes the files."""
    group, every = dagster_name(settings.portfolio), steps_of(settings)
    own = {step.name: dg.AssetDep([group, step.name]) for step in every}
    assets = []
    for step in every:
        deps = [own[name] for name in step.after if name in own] or upstream
        assets.append(_asset(settings, step, deps, partitions))
    return assets


def year_notice(settings: RunSettings) -> str:
    return (
        f"The setting year = {settings.year} is for `credcore run`. In Dagster each partition "
        "prices its own year."
    )


def _asset(
    settings: RunSettings,
    step: Step[Work, Any],
    deps: Sequence[dg.AssetDep],
    partitions: dg.PartitionsDefinition[str],
) -> dg.AssetsDefinition:
    group = dagster_name(settings.portfolio)
    key = dg.AssetKey([group, step.name])
    checks = [check for check in CHECKS if check.asset == step.name]
    is_last = step.name == "published_run"

    @dg.asset(
        key=key,
        deps=deps,
        description=step.description,
        group_name=group,
        kinds={"duckdb" if is_last else "polars"},
        partitions_def=partitions,
        check_specs=[
            dg.AssetCheckSpec(check.name, asset=key, description=check.description, blocking=True)
            for check in checks
        ],
    )
    def run_step(context: dg.AssetExecutionContext) -> Iterator[dg.MaterializeResult[Any]]:
        if settings.year is not None and is_last:
            context.log.warning(year_notice(settings))
        try:
            with working(
                settings.model_copy(update={"year": int(context.partition_key)}),
                context.log.warning,
                context.run.run_id,
                first=not step.after,
                last=is_last,
            ) as work:
                figures = step.figures(work)
                figures["dagster/row_count"] = figures.pop("rows")
                if is_last:
                    figures["warnings"] = _log_warnings(work, context.log.warning)
                verdicts = {check.name: check.verdict(work) for check in checks}
                try:
                    for check in checks:
                        check.enforce(work)
                except RunError as error:  # Dagster stops the run, once it has the verdicts
                    report_error(context, settings, error)
        except Exception as error:
            report_error(context, settings, error)
            if isinstance(error, InputError | RunError):
                raise dg.Failure(str(error), allow_retries=False) from error
            raise
        # Whoever starts a backfill is there to see it, and wants no message for each year.
        if is_last and "dagster/backfill" not in context.run.tags:
            report_published(settings, int(figures["run_id"] or 0), context.log.warning)
        yield dg.MaterializeResult(
            metadata=figures,
            check_results=[
                dg.AssetCheckResult(check_name=name, passed=v.passed, metadata=v.figures)
                for name, v in verdicts.items()
            ],
        )

    return run_step


def _log_warnings(work: Work, warn: Callable[[str], None]) -> int:
    """An unattended run prints no summary, so its warnings go to Dagster's log."""
    with published(work.warehouse) as results:
        findings = run_findings(results, published_run(work))
    warnings = [finding["message"] for finding in findings if finding["severity"] != "note"]
    for message in warnings:
        warn(message)
    return len(warnings)
