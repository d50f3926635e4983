"""What each asset is: its step, what it follows, what one row is, and its key figures."""

from collections.abc import Callable
from dataclasses import dataclass

import polars as pl

from credcore._cells import number
from credcore_warehouse.settings import RunSettings
from dagster_credcore._steps import ingest, model, publish, rating
from dagster_credcore._steps.work import Work

Figures = dict[str, float | int | str | None]

ROWS = "dagster/row_count"


@dataclass(frozen=True)
class Stage:
    """`run` does the step and gives its figures. `doing` is what the command line shows."""

    name: str
    after: tuple[str, ...]
    doing: str
    description: str
    run: Callable[[Work], Figures]


def _read(source: ingest.Source | None) -> Figures:
    if source is None:
        return {}
    files = ", ".join(f"{file.path} ({file.sha256[:12]})" for file in source.reading.files)
    return {ROWS: source.staged.rows, "files": files}


def _experience(work: Work) -> Figures:
    ingested = ingest.experience(work)
    portfolio = ingested.experience.portfolio
    first, last = (ingested.calendar.label(portfolio.periods[end]) for end in (0, -1))
    return {
        ROWS: ingested.experience.cells,
        "contracts": portfolio.contracts.height,
        "periods": f"{first} to {last}",
        "pricing_year": ingested.pricing_year,
        "losses": number(ingested.totals["loss"].sum()),
    }


def _backtest(work: Work) -> Figures:
    tested = model.backtest(work)
    if tested is None:
        return {}
    scores = tested.summary.select("method", "score").iter_rows()
    return {ROWS: tested.scores.height} | {f"score of {method}": score for method, score in scores}


def _statistics(work: Work) -> Figures:
    statistics, plan = model.contract_statistics(work), model.plan(work)
    undefined = statistics["h_bar"].null_count()
    return {ROWS: statistics.height, "principle": plan.principle.name, "undefined": undefined}


def _structure(work: Work) -> Figures:
    by_segment = model.structure_parameters(work).by_segment
    figures: Figures = {ROWS: len(by_segment), "method": model.plan(work).method}
    for segment, fitted in list(by_segment.items())[:10]:
        shown = ", ".join(f"{name} = {value:.6g}" for name, value in fitted.parameters.items())
        figures[f"segment {segment}"] = shown
    return figures


def _premiums(work: Work) -> Figures:
    result = model.credibility_premiums(work)
    loading = result.achieved_loading
    return {ROWS: result.premiums.height, "mean_z": result.mean_z, "achieved_loading": loading}


def _comparisons(work: Work) -> Figures:
    rivals = model.comparisons(work).rivals
    figures: Figures = {ROWS: sum(result.premiums.height for _, result in rivals.values())}
    return figures | {f"mean z of {name}": result.mean_z for name, (_, result) in rivals.items()}


def _rates(work: Work) -> Figures:
    rates = rating.rated_premiums(work)
    in_force = rates.table.select(pl.sum("in_force")).item()
    counts = {"in_force": in_force, "overrides": len(rates.applied_overrides)}
    return {ROWS: rates.table.height, **counts, **rates.totals}


def _published(work: Work) -> Figures:
    return {ROWS: 1, "run_id": publish.published_run(work), "results": str(work.warehouse.results)}


def stages(settings: RunSettings) -> list[Stage]:
    """In an order in which they can run."""
    every = [
        Stage(
            "exposures",
            (),
            "Reading the experience",
            "One row for each row of the experience files, parsed and checked.",
            lambda work: _read(ingest.exposures(work)),
        ),
        Stage(
            "claims",
            ("exposures",),
            "Reading the claims",
            "One row for each claim, placed in the periods that the exposures use.",
            lambda work: _read(ingest.claims(work)),
        ),
        Stage(
            "experience",
            ("exposures", "claims"),
            "Building the cells",
            "One row for each contract and period in the window, with its adjusted loss.",
            _experience,
        ),
        Stage(
            "backtest",
            ("experience",),
            "Backtesting the methods",
            "One row for each method and held-out period, with its score.",
            _backtest,
        ),
        Stage(
            "contract_statistics",
            ("experience", "backtest") if settings.model.method == "auto" else ("experience",),
            "Computing contract statistics",
            "One row for each contract: its own experience H̄, and what the method needs of it.",
            _statistics,
        ),
        Stage(
            "structure_parameters",
            ("contract_statistics",),
            "Estimating structure parameters",
            "One row for each segment: its collective premium and variances.",
            _structure,
        ),
        Stage(
            "credibility_premiums",
            ("contract_statistics", "structure_parameters"),
            "Computing premiums",
            "One row for each contract: its credibility factor z and its premium.",
            _premiums,
        ),
        Stage(
            "comparisons",
            ("credibility_premiums",),
            "Comparing with other methods",
            "One row for each contract and other method: calibrated, and net Bühlmann–Straub.",
            _comparisons,
        ),
        Stage(
            "rated_premiums",
            ("credibility_premiums",),
            "Rating",
            "One row for each contract: its rate after expenses, overrides, rebalancing and caps.",
            _rates,
        ),
        Stage(
            "published_run",
            ("rated_premiums", "comparisons", "backtest"),
            "Publishing",
            "One row in the view runs, and all the run's results, published together in DuckDB.",
            _published,
        ),
    ]
    absent = {"claims": settings.claims is None, "backtest": not settings.model.backtest}
    return [stage for stage in every if not absent.get(stage.name)]
