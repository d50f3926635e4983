"""The command `credcore orchestrate`, which runs Dagster's UI and daemon for some portfolios."""

import signal
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from importlib.util import find_spec
from pathlib import Path

import dagster as dg

from credcore.errors import InputError
from credcore_engine.alerting.outcomes import is_attended, report_unloadable
from credcore_warehouse.settings import RunSettings, load_settings
from credcore_warehouse.storage.layout import Warehouse
from dagster_credcore.assets import year_notice
from dagster_credcore.definitions import definitions_of
from dagster_credcore.names import schedule_name
from dagster_credcore.orchestration.instance import (
    RunOutcomes,
    close_abandoned_runs,
    own_instance,
    runs_in_progress,
)
from dagster_credcore.orchestration.schedule_starts import adopt_schedules, record_schedule_starts
from dagster_credcore.orchestration.services import HOST, Services, free_port
from dagster_credcore.private_api import home_of, stopped_schedules
from dagster_credcore.scheduling.failures import report_lost_runs
from dagster_credcore.scheduling.years import next_tick, year_priced_at

Say = Callable[[str], None]

_SECONDS_TO_STOP = 60


def orchestrate(settings_files: Sequence[Path], port: int, say: Say) -> None:
    """Run Dagster until interrupted, reporting each run and reloading edited settings.

    Dagster's instance is kept in the first portfolio's warehouse.
    """
    if find_spec("dagster_webserver") is None:
        raise InputError("`credcore orchestrate` needs credcore's extra: install credcore[ui].")
    contents = _contents(settings_files)
    portfolios = _checked_at_start(settings_files, say)
    port = free_port(port)
    with own_instance(Warehouse(Path(portfolios[0].warehouse))) as instance, _signals_interrupt():
        outcomes = RunOutcomes(instance)
        _close_runs(portfolios, instance, say)
        adopt_schedules(instance, portfolios)
        say("Starting Dagster...")
        services = Services(home_of(instance), settings_files, port)
        try:
            with suppress(KeyboardInterrupt):
                services.start()
                _describe_schedules(portfolios, instance, say)
                say(f"Dagster is at http://{HOST}:{port}. Leave this running; Ctrl-C stops it.")
                while True:
                    for line in outcomes:
                        say(line)
                    if (edited := _contents(settings_files)) != contents:
                        portfolios = (
                            _reloaded(settings_files, services, instance, say) or portfolios
                        )
                        contents = edited
                    services.watch(2)
        finally:
            try:
                _stop(services, instance, say)
            finally:
                _close_runs(portfolios, instance, say)
            for line in outcomes:
                say(line)


def _checked(settings_files: Sequence[Path]) -> list[RunSettings]:
    """Return the portfolios' settings, or raise `InputError` if Dagster would reject them."""
    portfolios = [load_settings(path) for path in settings_files]
    definitions_of(portfolios)
    return portfolios


def _checked_at_start(settings_files: Sequence[Path], say: Say) -> list[RunSettings]:
    """Load and check the portfolios' settings when `credcore orchestrate` starts.

    If there is no terminal, an error in them is also recorded in the warehouse and sent as an
    alert.
    """
    try:
        return _checked(settings_files)
    except InputError as error:
        # A service that restarts with the machine has nobody to read its error.
        for path in () if is_attended() else dict.fromkeys(settings_files):
            report_unloadable(path, error, say)
        raise


def _contents(paths: Sequence[Path]) -> dict[Path, bytes]:
    contents = {}
    for path in paths:
        with suppress(OSError):
            contents[path] = path.read_bytes()
    return contents


def _describe_schedules(
    portfolios: list[RunSettings], instance: dg.DagsterInstance, say: Say
) -> None:
    """Record when each new or edited schedule took effect, and print each portfolio's next run."""
    stopped, now = stopped_schedules(instance), datetime.now(UTC)
    record_schedule_starts(home_of(instance), portfolios, now)
    for settings in portfolios:
        schedule = settings.schedule
        if schedule.cron is None:
            plan = "no schedule. Set cron under [schedule], or launch runs in the UI."
        elif schedule_name(settings) in stopped:
            plan = "the schedule was turned off in the UI, and stays off until turned on there."
        else:
            tick = next_tick(schedule.cron, schedule.timezone, now)
            when = f"{tick:%Y-%m-%d %H:%M} {schedule.timezone}"
            plan = f"next prices {year_priced_at(schedule, tick)}, on {when}."
        say(f"{settings.portfolio}: {plan}")
        if settings.year is not None:
            say(f"{settings.portfolio}: {year_notice(settings)}")


def _reloaded(
    settings_files: Sequence[Path], services: Services, instance: dg.DagsterInstance, say: Say
) -> list[RunSettings] | None:
    """Reload edited settings and return them, or say what is wrong and return None.

    After a bad edit, Dagster keeps the last good schedule, whose runs then fail and say so.
    """
    try:
        portfolios = _checked(settings_files)
    except InputError as error:
        say(f"Error: {error}\nEvery run fails until that is corrected.")
        return None
    services.reload()
    say("Loaded the edited settings.")
    _describe_schedules(portfolios, instance, say)
    return portfolios


def _stop(services: Services, instance: dg.DagsterInstance, say: Say) -> None:
    try:
        if runs_in_progress(instance):
            say(f"Giving the run in progress {_SECONDS_TO_STOP} s to finish. Ctrl-C ends it now.")
        say("Stopping Dagster...")
    finally:  # saying fails once the terminal has gone
        services.stop(_SECONDS_TO_STOP)


def _close_runs(portfolios: list[RunSettings], instance: dg.DagsterInstance, say: Say) -> None:
    """Mark as failed, and report, the runs that were in progress when Dagster stopped.

    Dagster's daemon must not be running, or it would report them a second time.
    """
    close_abandoned_runs(instance)
    for settings in portfolios:
        report_lost_runs(instance, settings, say)


@contextmanager
def _signals_interrupt() -> Iterator[None]:
    """Treat SIGTERM as Ctrl-C, and do the same for SIGHUP unless running under nohup."""
    numbers = [signal.SIGINT, signal.SIGTERM]
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        numbers.append(signal.SIGHUP)
    before = {number: signal.signal(number, signal.default_int_handler) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
