"""The definitions that `credcore orchestrate` gives to Dagster.

Each run imports this module afresh, and so sees any edit to the settings.
"""

import json
import os
from functools import partial
from pathlib import Path

import dagster as dg

from credcore_warehouse.settings import load_settings
from dagster_credcore.definitions import definitions_of
from dagster_credcore.orchestration.schedule_starts import had_started
from dagster_credcore.orchestration.services import SETTINGS_FILES

definitions = dg.Definitions.merge(
    definitions_of(
        [load_settings(Path(path)) for path in json.loads(os.environ[SETTINGS_FILES])],
        had_started=partial(had_started, Path(os.environ["DAGSTER_HOME"])),
    ),
    # For assets materialized from the UI's graph, which belong to no job of ours.
    dg.Definitions(executor=dg.in_process_executor),
)
