"""The names of a portfolio's assets, job and schedule in Dagster, and the tags on its runs."""

import re

from credcore_warehouse.settings import RunSettings

PORTFOLIO_TAG = "credcore/portfolio"
YEAR_TAG = "dagster/partition"


def dagster_name(portfolio: str) -> str:
    """Return the portfolio's name with only the characters that Dagster allows."""
    return re.sub(r"[^A-Za-z0-9]+", "_", portfolio).strip("_") or "portfolio"


def job_name(settings: RunSettings) -> str:
    return f"{dagster_name(settings.portfolio)}_pricing"


def schedule_name(settings: RunSettings) -> str:
    return f"{dagster_name(settings.portfolio)}_schedule"
