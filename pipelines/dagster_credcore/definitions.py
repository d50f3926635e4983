"""A portfolio's Dagster definitions: its assets, job, schedule and sensors."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import UTC, datetime
from os import PathLike
from pathlib import Path
from typing import Any

import dagster as dg

from credcore.errors import InputError
from credcore_warehouse.settings import RunSettings, load_settings, settings_from
from dagster_credcore.assets import portfolio_assets
from dagster_credcore.names import PORTFOLIO_TAG, dagster_name, job_name, schedule_name
from dagster_credcore.scheduling.failures import REPORTED_TAG, unattended_run
from dagster_credcore.scheduling.sensors import failure_sensor, input_sensor
from dagster_credcore.scheduling.years import next_tick, pricing_years, year_priced_at

Portfolio = str | PathLike[str] | Mapping[str, Any]
Upstream = str | dg.AssetKey | dg.AssetSpec | dg.AssetsDefinition | dg.AssetDep
HadStarted = Callable[[RunSettings, datetime], bool]


def portfolio_definitions(
    portfolio: Portfolio, *others: Portfolio, deps: Iterable[Upstream] = ()
) -> dg.Definitions:
    """Return the assets, checks, job, schedule and sensors of each portfolio.

    A portfolio is the path of a credcore.toml, or the same settings as a dict, whose paths are
    then relative to the working directory. `deps` are your assets that write the input files;
    a key given as text has slashes between its parts.
    """
    return definitions_of([settings_of(given, Path()) for given in (portfolio, *others)], deps)


def settings_of(portfolio: Portfolio, folder: Path) -> RunSettings:
    """Return the settings of a portfolio given as a file or a dict, with paths from `folder`."""
    if isinstance(portfolio, Mapping):
        return settings_from(portfolio, folder)
    return load_settings(folder / Path(portfolio).expanduser())


def definitions_of(
    portfolios: Sequence[RunSettings],
    deps: Iterable[Upstream] = (),
    had_started: HadStarted | None = None,
) -> dg.Definitions:
    """Return the Dagster assets, checks, jobs, schedules and sensors of these portfolios.

    `had_started` says whether a portfolio's current schedule was already in place at a given
    scheduled time. If it was not, no run is launched for that time.
    """
    refuse_clashes(portfolios)
    upstream = [_dependency(dep) for dep in ([deps] if isinstance(deps, Upstream) else deps)]
    return dg.Definitions.merge(
        dg.Definitions(),
        *(_definitions(settings, upstream, had_started) for settings in portfolios),
    )


def refuse_clashes(portfolios: Iterable[RunSettings]) -> None:
    """Raise `InputError` if two portfolios would have the same name in Dagster."""
    named: dict[str, RunSettings] = {}
    for settings in portfolios:
        name = dagster_name(settings.portfolio)
        if first := named.get(name):
            raise InputError(
                f"The portfolios '{first.portfolio}' (of {first.experience.path}) and "
                f"'{settings.portfolio}' (of {settings.experience.path}) would both be '{name}' in "
                "Dagster, whose names keep only the letters A to Z and digits. Give each its own "
                "name with the setting `portfolio`."
            )
        named[name] = settings


def _dependency(dep: Upstream) -> dg.AssetDep:
    """Return a Dagster dependency on all the partitions of a user's asset.

    If `dep` is already an `AssetDep`, it is returned unchanged.
    """
    if isinstance(dep, dg.AssetDep):
        return dep
    # Dagster would match partitions by time, but a year is priced from the years before it.
    asset = dg.AssetKey.from_user_string(dep) if isinstance(dep, str) else dep
    return dg.AssetDep(asset, partition_mapping=dg.AllPartitionMapping())


def _definitions(
    settings: RunSettings, upstream: list[dg.AssetDep], had_started: HadStarted | None
) -> dg.Definitions:
    schedule = settings.schedule
    if schedule.first_year > (latest := year_priced_at(schedule, datetime.now(UTC))):
        raise InputError(
            f"{settings.portfolio}: schedule.first_year is {schedule.first_year}, but the latest "
            f"year that can be priced now is {latest}. Lower first_year, or raise years_ahead."
        )
    assets = portfolio_assets(settings, pricing_years(schedule), upstream)
    job = dg.define_asset_job(
        job_name(settings),
        assets,
        description="Prices one year from the periods before it, and publishes the run.",
        tags={PORTFOLIO_TAG: dagster_name(settings.portfolio), REPORTED_TAG: "no"},
        # A process for each asset would spend longer on imports than on prices.
        executor_def=dg.in_process_executor,
    )
    schedules = [] if schedule.cron is None else [_schedule(settings, schedule.cron, had_started)]
    sensors = [input_sensor(settings)] if schedule.watch_inputs else []
    if schedules or sensors or settings.alerts.are_set:
        sensors.append(failure_sensor(settings))
    return dg.Definitions(assets, jobs=[job], schedules=schedules, sensors=sensors)


def _schedule(
    settings: RunSettings, cron: str, had_started: HadStarted | None
) -> dg.ScheduleDefinition:
    """Return the schedule that prices one year at each of the cron expression's times."""
    schedule = settings.schedule
    try:
        next_tick(cron, schedule.timezone, datetime.now(UTC))
    except InputError as error:
        raise InputError(f"{settings.portfolio}: {error}") from None
    which = ("this year", "next year", "the year after next")[schedule.years_ahead]

    @dg.schedule(
        cron,
        name=schedule_name(settings),
        description=f"Prices {which}.",
        job_name=job_name(settings),
        execution_timezone=schedule.timezone,
        default_status=dg.DefaultScheduleStatus.RUNNING,
    )
    def tick(context: dg.ScheduleEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        # The tick's own time, not the clock's: a December tick may be caught up in January.
        due = context.scheduled_execution_time
        if had_started and not had_started(settings, due):
            return dg.SkipReason("This time was already past when the schedule was edited.")
        if (year := year_priced_at(schedule, due)) < schedule.first_year:
            return dg.SkipReason(f"{year} is before first_year.")
        return unattended_run(settings, year)

    return tick
