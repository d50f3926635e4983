"""Imports made once in the fork server, so that each forked command starts quickly.

Nothing here may compute with Polars, whose threads would not survive a fork.
"""

import gc
import importlib
from contextlib import suppress

for module in (
    "credcore_cli.flags",
    "credcore_cli.summary",
    "credcore_inputs.formats.delimited",
    "credcore_inputs.rows.passes",
    "credcore_engine.running",
):
    importlib.import_module(module)
with suppress(ImportError):
    import pandas  # noqa: F401  (DuckDB loads it if it is there)
# Otherwise each fork's first collection would copy all of this memory.
gc.freeze()
