"""The last step: everything that the others found, added to the warehouse at once."""

import json
from pathlib import Path

from credcore.steps import Figures, step
from credcore_warehouse.recording import Record, record_run
from dagster_credcore.records.data import data_record
from dagster_credcore.records.model import model_record
from dagster_credcore.records.rates import rates_record
from dagster_credcore.steps.checks import CHECKS
from dagster_credcore.steps.ingest import claims, exposures
from dagster_credcore.steps.work import Work


def _published(work: Work) -> Figures:
    return {"rows": 1, "run_id": published_run(work), "results": str(work.warehouse.results)}


@step("Publishing", "rated_premiums", "comparisons", "backtest", figures=_published)
def published_run(work: Work) -> int:
    """One row in the view runs, and all the run's results, published together in DuckDB."""
    # Dagster does not enforce an upstream check when this asset is materialized alone.
    for check in CHECKS:
        check.enforce(work)
    settings = json.dumps(work.settings.for_record(), ensure_ascii=False)
    sources = filter(None, (exposures(work), claims(work))) if work.settings.keep_inputs else ()
    files = {file.sha256: Path(file.path) for source in sources for file in source.reading.files}
    named = Record({"portfolio": work.settings.portfolio, "settings": settings}, inputs=files)
    parts = (data_record(work), model_record(work), rates_record(work))
    return record_run(work.warehouse, named, *parts)
