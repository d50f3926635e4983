"""Imported once by the process that the commands are forked from, to spare each the imports.

Nothing here may compute with Polars, whose threads would not survive a fork.
"""

import gc
import importlib
from contextlib import suppress

import dagster as dg


@dg.asset
def _nothing():
    pass


for module in (
    "credcore_cli.flags",
    "credcore_cli.summary",
    "credcore_inputs.formats.delimited",
    "credcore_inputs.rows.passes",
    "dagster_credcore.materialize",
):
    importlib.import_module(module)
with suppress(ImportError):
    import pandas  # noqa: F401  (DuckDB loads it if it is there)
with dg.DagsterInstance.ephemeral(settings={"telemetry": {"enabled": False}}) as instance:
    quiet = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}
    dg.materialize([_nothing], quiet, instance=instance)
# Or each fork's first collection would copy all of this memory.
gc.freeze()
