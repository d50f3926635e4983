"""Materializing a portfolio's assets in this process, with no server and no telemetry."""

import signal
import threading
import uuid
from collections.abc import Iterator
from contextlib import contextmanager

import dagster as dg

from credcore_warehouse.settings import RunSettings
from dagster_credcore.assets import Watcher, dagster_name, portfolio_assets
from dagster_credcore.steps.checks import CHECKS
from dagster_credcore.steps.work import working

_QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


def materialize_run(settings: RunSettings, watcher: Watcher) -> int:
    """Gives the published run's id."""
    definitions = dg.Definitions(
        portfolio_assets(settings, watcher=watcher), jobs=[dg.define_asset_job("run")]
    )
    run_key = str(uuid.uuid4())
    with (
        _signals_restored(),
        working(settings, watcher.notify, run_key) as work,
        dg.DagsterInstance.ephemeral(settings={"telemetry": {"enabled": False}}) as instance,
    ):
        job = definitions.resolve_job_def("run")
        try:
            result = job.execute_in_process(_QUIET, instance, run_id=run_key)
        except dg.Failure as failure:
            raise failure.__cause__ or failure from None
        except dg.DagsterExecutionInterruptedError:
            raise KeyboardInterrupt from None
        except dg.DagsterError:
            # A blocking check says only that it failed; ours say what they found.
            for check in CHECKS:
                if work.scratch.has(check.name):
                    check.enforce(work)
            raise
    published = dg.AssetKey([dagster_name(settings.portfolio), "published_run"])
    for event in result.get_asset_materialization_events():
        if event.asset_key == published:
            return int(str(event.materialization.metadata["run_id"].value))
    raise AssertionError("a successful run materializes its last asset")


@contextmanager
def _signals_restored() -> Iterator[None]:
    """Dagster leaves handlers of its own behind, which can make a later server ignore SIGTERM."""
    before = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        if threading.current_thread() is threading.main_thread():
            for number, handler in before.items():
                if handler is not None and signal.getsignal(number) != handler:
                    signal.signal(number, handler)
