"""The last step: everything that the others found, added to the warehouse at once."""

import json
from pathlib import Path

from credcore.steps import Figures, step
from credcore_engine.records.data import data_record
from credcore_engine.records.model import model_record
from credcore_engine.records.rates import rates_record
from credcore_engine.steps.checks import CHECKS
from credcore_engine.steps.ingest import claims, exposures
from credcore_engine.steps.rating import prior_runs, rated_premiums
from credcore_engine.steps.reuse import fit_key, is_hashed_whole, prior_is_approved, reused
from credcore_engine.steps.skipping import skipped
from credcore_engine.steps.work import Work
from credcore_warehouse.queries.reusing import fit_record
from credcore_warehouse.recording import Record, record_run


def _published(work: Work) -> Figures:
    return {"rows": 1, "run_id": published_run(work), "results": str(work.warehouse.results)}


@step(
    "Publishing",
    "rated_premiums",
    "earlier_premiums",
    "comparisons",
    "backtest",
    figures=_published,
)
def published_run(work: Work) -> int:
    """One row in the view runs, and all the run's results, published together in DuckDB."""
    # Dagster does not enforce an upstream check when this asset is materialized alone.
    for check in CHECKS:
        if not skipped(check.asset, work):
            check.enforce(work)
    found = reused(work)
    fit = [found.record] if found else [data_record(work), model_record(work)]
    rates, files = rates_record(work), found.inputs if found else _files_read(work)
    named = Record(
        {
            "portfolio": work.settings.portfolio,
            "settings": json.dumps(work.settings.for_record(), ensure_ascii=False),
        },
        inputs=files if work.settings.keep_inputs else {},
    )
    parts = [named, *fit, rates]
    if rated_premiums(work).totals and all(map(is_hashed_whole, files.values())):
        key, columns = fit_key(work.settings), rated_premiums(work).table.columns
        approved = prior_is_approved(prior_runs(work))
        parts.append(fit_record(key, fit, rates, columns, prior_was_approved=approved))
    return record_run(work.warehouse, *parts)


def _files_read(work: Work) -> dict[str, Path]:
    sources = filter(None, (exposures(work), claims(work)))
    return {file.sha256: Path(file.path) for source in sources for file in source.reading.files}
