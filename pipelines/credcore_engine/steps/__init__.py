"""The steps of a run, from reading the files to publishing the rates."""

from typing import Any

from credcore_engine.step import Step
from credcore_engine.steps import causes, cells, model, publish, rating, rows
from credcore_warehouse.settings import RunSettings

STEPS: tuple[Step[Any], ...] = (
    rows.exposures,
    rows.claims,
    cells.experience,
    model.backtest,
    model.fit,
    model.credibility_premiums,
    model.comparisons,
    causes.earlier_premiums,
    rating.rated_premiums,
    publish.published_run,
)


def steps_of(settings: RunSettings) -> list[Step[Any]]:
    """Return the steps that a portfolio's run takes, in order."""
    return [step for step in STEPS if step.assets_of(settings)]
