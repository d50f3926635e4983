"""Working a published run out again from its record and its files, without publishing."""

from dataclasses import dataclass

import polars as pl

from credcore.errors import InputError
from credcore_warehouse.queries.precedents import stored_precedents
from credcore_warehouse.queries.runs import find_run, run_rows
from credcore_warehouse.settings import Compute, RunSettings
from credcore_warehouse.storage.layout import Warehouse
from credcore_warehouse.storage.results import published
from dagster_credcore.steps import ingest, rating
from dagster_credcore.steps.work import working

TOLERANCE = 1e-9


@dataclass(frozen=True)
class Repetition:
    """`differing` lists the contracts whose premium or rate is not the stored one."""

    contracts: int
    differing: pl.DataFrame


def repeat_run(warehouse: Warehouse, run_id: int) -> Repetition:
    with published(warehouse) as results:
        run = find_run(results, run_id)
        before = stored_precedents(results, run)
        hashes = run_rows(results, "input_files", run_id)
        stored = run_rows(results, "premiums", run_id).select("contract", "premium", "charged_rate")
    settings = RunSettings.from_record(run.settings, warehouse.folder)
    with working(settings.model_copy(update={"compute": Compute()}), warehouse.notify) as work:
        sources = filter(None, (ingest.exposures(work), ingest.claims(work)))
        found = {file.sha256: file.path for source in sources for file in source.reading.files}
        changed = [path for sha256, path in found.items() if sha256 not in hashes["sha256"]]
        changed = changed or hashes.filter(~pl.col("sha256").is_in(list(found)))["path"].to_list()
        if changed:
            raise InputError(
                f"Run {run_id} cannot be repeated, because its files are no longer the same: "
                f"{', '.join(changed)}. Restore them, or make a new run."
            )
        work.scratch.save(rating.precedents.__name__, before)
        table = rating.rated_premiums(work).table
        rate = table.get_column("charged_rate", default=pl.lit(None, pl.Float64))
        again = table.select("contract", premium_again="premium", charged_rate_again=rate)
        both = stored.join(again, "contract", "full", coalesce=True)
        return Repetition(both.height, both.filter(~(_agrees("premium") & _agrees("charged_rate"))))


def _agrees(name: str) -> pl.Expr:
    stored, again = pl.col(name), pl.col(f"{name}_again")
    return stored.is_close(again, rel_tol=TOLERANCE).fill_null(stored.eq_missing(again))
