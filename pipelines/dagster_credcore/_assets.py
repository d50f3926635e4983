"""A portfolio's stages as Dagster assets, with their blocking checks."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import dagster as dg

from credcore._errors import InputError
from credcore_warehouse.queries.runs import run_findings
from credcore_warehouse.settings import RunSettings
from credcore_warehouse.storage.layout import RunError
from credcore_warehouse.storage.results import published
from dagster_credcore._stages import Stage, stages
from dagster_credcore._steps.checks import CHECKS
from dagster_credcore._steps.publish import published_run
from dagster_credcore._steps.work import Work, working


@dataclass(frozen=True)
class Watcher:
    """Hears what a run is doing, and any wait or repair, in place of Dagster's log."""

    doing: Callable[[str], None]
    notify: Callable[[str], None]


def dagster_name(portfolio: str) -> str:
    return re.sub(r"[^A-Za-z0-9]+", "_", portfolio).strip("_") or "portfolio"


def portfolio_assets(
    settings: RunSettings,
    partitions: dg.PartitionsDefinition[str] | None = None,
    watcher: Watcher | None = None,
    upstream: Sequence[dg.AssetDep] = (),
) -> list[dg.AssetsDefinition]:
    """With `partitions`, each partition's key is the year to price. `upstream` writes the files."""
    group, every = dagster_name(settings.portfolio), stages(settings)
    own = {stage.name: dg.AssetDep([group, stage.name]) for stage in every}
    assets = []
    for stage in every:
        deps = [own[name] for name in stage.after if name in own] or upstream
        assets.append(_asset(settings, stage, deps, partitions, watcher))
    return assets


def year_notice(settings: RunSettings) -> str:
    return (
        f"The setting year = {settings.year} is for `credcore run`. In Dagster each partition "
        "prices its own year."
    )


def _asset(
    settings: RunSettings,
    stage: Stage,
    deps: Sequence[dg.AssetDep],
    partitions: dg.PartitionsDefinition[str] | None,
    watcher: Watcher | None,
) -> dg.AssetsDefinition:
    group = dagster_name(settings.portfolio)
    key = dg.AssetKey([group, stage.name])
    checks = [check for check in CHECKS if check.asset == stage.name]
    is_last = stage.name == "published_run"

    @dg.asset(
        key=key,
        deps=deps,
        description=stage.description,
        group_name=group,
        kinds={"duckdb" if is_last else "polars"},
        partitions_def=partitions,
        check_specs=[
            dg.AssetCheckSpec(check.name, asset=key, description=check.description, blocking=True)
            for check in checks
        ],
    )
    def run_stage(context: dg.AssetExecutionContext) -> Iterator[dg.MaterializeResult[Any]]:
        year = {"year": int(context.partition_key)} if partitions else {}
        if year and settings.year is not None and is_last:
            context.log.warning(year_notice(settings))
        if watcher:
            watcher.doing(stage.doing)
        try:
            with working(
                settings.model_copy(update=year),
                watcher.notify if watcher else context.log.warning,
                context.run.run_id,
                first=not stage.after,
                last=is_last,
            ) as work:
                figures = stage.run(work)
                if is_last and not watcher:
                    figures["warnings"] = _log_warnings(work, context.log.warning)
                verdicts = {check.name: check.verdict(work) for check in checks}
        except (InputError, RunError) as error:
            raise dg.Failure(str(error), allow_retries=False) from error
        yield dg.MaterializeResult(
            metadata=figures,
            check_results=[
                dg.AssetCheckResult(check_name=name, passed=v.passed, metadata=v.figures)
                for name, v in verdicts.items()
            ],
        )

    return run_stage


def _log_warnings(work: Work, warn: Callable[[str], None]) -> int:
    """An unattended run prints no summary, so its warnings go to Dagster's log."""
    with published(work.warehouse) as results:
        findings = run_findings(results, published_run(work))
    warnings = [finding["message"] for finding in findings if finding["severity"] != "note"]
    for message in warnings:
        warn(message)
    return len(warnings)
