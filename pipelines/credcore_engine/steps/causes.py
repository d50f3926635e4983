"""Why each renewal's rate has changed."""

from functools import partial

import polars as pl

from credcore import rating
from credcore.pricing import fitted_model
from credcore.steps import Figures, step
from credcore_engine.steps.ingest import experience, keep_in, pricing_of
from credcore_engine.steps.rating import prior_runs, rated_premiums
from credcore_engine.steps.reuse import reused
from credcore_engine.steps.work import Work
from credcore_warehouse.queries.last_year import last_figures, last_year
from credcore_warehouse.queries.runs import Run, find_run
from credcore_warehouse.storage.results import Results, published


def _priced(work: Work) -> Figures:
    return {"rows": earlier_premiums(work).height, "prior_run_id": prior_runs(work).prior_run_id}


@step("Pricing last year's histories", "credibility_premiums", figures=_priced)
def earlier_premiums(work: Work) -> pl.DataFrame:
    """One row for each contract, if any is renewed: this year's premium for last year's history."""
    if found := reused(work):
        return found.earlier_premiums
    pricing, before = pricing_of(work), None
    portfolio = pricing.portfolio
    if prior_runs(work).prior_run_id is not None:
        with published(work.warehouse) as results:
            if prior := _comparable(results, work):
                before = last_year(results, prior, portfolio, partial(keep_in, work.scratch))
    elif "current_rate" not in portfolio.contracts:
        return pl.DataFrame()
    restatement = experience(work).restatement
    return rating.earlier_premiums(fitted_model(pricing), portfolio, restatement, before)


def change_causes(work: Work) -> pl.DataFrame:
    rates, earlier, last = rated_premiums(work).table, earlier_premiums(work), None
    prior_id = prior_runs(work).prior_run_id
    if earlier.get_column("as_last_year", default=pl.Series()).count():
        with published(work.warehouse) as results:
            last = last_figures(results, find_run(results, prior_id), rates["contract"])
        if work.settings.experience.exposure_is_premium:  # those rates were on another premium
            last = last.with_columns(charged_rate=pl.lit(None, pl.Float64))
    return rating.rate_causes(rates, earlier, last, work.settings.rating)


def _comparable(results: Results, work: Work) -> Run | None:
    """The prior run, unless its periods or its exposure were of another kind."""
    prior, now = find_run(results, prior_runs(work).prior_run_id), work.settings.experience
    then = prior.settings["experience"]
    same_exposure = then.get("exposure") == now.exposure
    return (
        prior
        if same_exposure and prior["period_length"] == experience(work).calendar.length
        else None
    )
