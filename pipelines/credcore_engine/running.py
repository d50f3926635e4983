"""Executing a whole pricing run in the current process, for the command `credcore run`.

The steps are the same ones that Dagster executes as assets.
"""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

from credcore_engine.runner import StepRunner, published_already, step_runner
from credcore_engine.step import Step
from credcore_engine.steps import steps_of
from credcore_engine.steps.checks import checks_of
from credcore_warehouse.attempts import Attempt
from credcore_warehouse.decisions import utc_now
from credcore_warehouse.settings import RunSettings
from credcore_warehouse.storage.step_results import StepOutput


@dataclass(frozen=True)
class RunListener:
    """Two callbacks through which a run reports its progress to the user.

    One is called as each step starts. The other is called with warnings, and with notices that
    credcore is waiting for a lock or repairing the warehouse.
    """

    on_start: Callable[[str], None]
    notify: Callable[[str], None]


def run_portfolio(settings: RunSettings, listener: RunListener) -> int:
    """Price a portfolio, save the run in the warehouse, and return the run's id.

    If the settings have `[alerts]` and there is no terminal, as under cron, the function also sends
    alerts and records any failure in the warehouse.
    """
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
        attempt = Attempt(utc_now(), settings.portfolio, year, outcomes.reason_of(error))
        outcomes.report_failure(settings, attempt, listener.notify)
        raise
    with published_already(run_id, listener.notify):
        outcomes.report_published(settings, run_id, listener.notify)
    return run_id


def _run(settings: RunSettings, listener: RunListener) -> int:
    with ExitStack() as clearing_up:
        clearing_up.enter_context(_termination_interrupts())
        runner = clearing_up.enter_context(step_runner(settings, listener.notify))
        runner.on_start = listener.on_start
        for step in steps_of(settings)[:-1]:
            _take(step, runner)
        with published_already(run_id := runner.publish(), listener.notify):
            clearing_up.close()
    return run_id


def _take(step: Step[StepOutput], runner: StepRunner) -> None:
    """Get a step's result, and stop the run if it fails a check."""
    result = runner.result(step)
    for check in checks_of(step.name):
        check.enforce(result)


@contextmanager
def _termination_interrupts() -> Iterator[None]:
    """Treat SIGTERM as Ctrl-C, so that a terminated run clears its working folder."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)
