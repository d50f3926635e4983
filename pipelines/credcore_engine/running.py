"""A run in this process: the assets' own steps and checks, without the wait for Dagster to load."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any

from credcore.steps import Step
from credcore_engine.steps.checks import CHECKS
from credcore_engine.steps.order import steps_of
from credcore_engine.steps.publish import published_run
from credcore_engine.steps.skipping import skipped
from credcore_engine.steps.work import Work, working
from credcore_warehouse.attempts import Attempt
from credcore_warehouse.decisions import now
from credcore_warehouse.settings import RunSettings


@dataclass(frozen=True)
class RunListener:
    """Hears what a run is doing, and any wait or repair."""

    doing: Callable[[str], None]
    notify: Callable[[str], None]


def run_portfolio(settings: RunSettings, listener: RunListener) -> int:
    """Gives the published run's id. With [alerts] and no terminal, as under cron, it reports."""
    if not settings.alerts.are_set:
        return _run(settings, listener)
    # Mail and HTTP are loaded only by those who use them.
    from credcore_engine.alerting import outcomes

    if outcomes.is_attended():
        return _run(settings, listener)
    try:
        run_id = _run(settings, listener)
    except Exception as error:
        year = settings.year if isinstance(settings.year, int) else None
        attempt = Attempt(now(), settings.portfolio, year, outcomes.reason_of(error))
        outcomes.report_failure(settings, attempt, listener.notify)
        raise
    with published_already(run_id, listener.notify):
        outcomes.report_published(settings, run_id, listener.notify)
    return run_id


@contextmanager
def published_already(run_id: int, notify: Callable[[str], None]) -> Iterator[None]:
    """For what follows publication, where an interrupt would pass for a cancelled run."""
    try:
        yield
    except KeyboardInterrupt:
        notify(f"It was too late to stop: run {run_id} was published.")
        raise


def _run(settings: RunSettings, listener: RunListener) -> int:
    with ExitStack() as clearing_up:
        clearing_up.enter_context(_termination_interrupts())
        work = clearing_up.enter_context(working(settings, listener.notify))
        for step in steps_of(settings):
            if not skipped(step.name, work):
                listener.doing(step.doing)
                _take(step, work)
        with published_already(run_id := published_run(work), listener.notify):
            clearing_up.close()
    return run_id


def _take(step: Step[Work, Any], work: Work) -> None:
    step(work)
    for check in CHECKS:
        if check.asset == step.name:
            check.enforce(work)


@contextmanager
def _termination_interrupts() -> Iterator[None]:
    """So that a terminated run clears its working folder, as after Ctrl-C."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)
