"""The steps that a portfolio's run takes, the library's among them."""

from dataclasses import replace
from typing import Any

from credcore import pricing
from credcore.methods import AUTO
from credcore.steps import Step
from credcore_engine.steps import causes, ingest, publish, rating
from credcore_engine.steps.skipping import skipped
from credcore_engine.steps.work import Work
from credcore_warehouse.settings import RunSettings


def steps_of(settings: RunSettings) -> list[Step[Work, Any]]:
    """In an order in which they can run."""
    tariff, first, *others = map(_on_files, pricing.PREMIUM_STEPS)
    if settings.model.method == AUTO:
        tariff, first = (replace(s, after=(*s.after, "backtest")) for s in (tariff, first))
    every: list[Step[Work, Any]] = [ingest.exposures, ingest.claims, ingest.experience]
    every += [_on_files(pricing.backtest), tariff, first, *others, _on_files(pricing.comparisons)]
    every += [causes.earlier_premiums, rating.rated_premiums, publish.published_run]
    absent = {"claims": settings.claims is None, "backtest": not settings.model.backtest}
    absent["tariff"] = not (settings.experience.factors or settings.experience.manual_rate)
    return [_unless_reused(step) for step in every if not absent.get(step.name)]


def _unless_reused(step: Step[Work, Any]) -> Step[Work, Any]:
    return replace(
        step,
        result=lambda work: None if skipped(step.name, work) else step(work),
        figures=lambda work: skipped(step.name, work) or step.figures(work),
    )


def _on_files(step: Step[pricing.Pricing, Any]) -> Step[Work, Any]:
    return Step(
        step.name,
        step.description,
        step.doing,
        step.after,
        lambda work: step(ingest.pricing_of(work)),
        lambda work: step.figures(ingest.pricing_of(work)),
    )
