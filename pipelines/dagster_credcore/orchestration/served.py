"""What `credcore orchestrate` has Dagster load. Each run loads it anew, and so sees any edit."""

import json
import os

import dagster as dg

from dagster_credcore.definitions import portfolio_definitions
from dagster_credcore.orchestration.services import SETTINGS_FILES

# The executor is for assets materialized from the UI's graph, which belong to no job of ours.
definitions = dg.Definitions.merge(
    portfolio_definitions(*json.loads(os.environ[SETTINGS_FILES])),
    dg.Definitions(executor=dg.in_process_executor),
)
