"""What a portfolio's parts are called in Dagster, and the tags on its runs."""

import re

from credcore_warehouse.settings import RunSettings

PORTFOLIO_TAG = "credcore/portfolio"
YEAR_TAG = "dagster/partition"


def dagster_name(portfolio: str) -> str:
    return re.sub(r"[^A-Za-z0-9]+", "_", portfolio).strip("_") or "portfolio"


def job_name(settings: RunSettings) -> str:
    return f"{dagster_name(settings.portfolio)}_pricing"


def schedule_name(settings: RunSettings) -> str:
    return f"{dagster_name(settings.portfolio)}_schedule"
