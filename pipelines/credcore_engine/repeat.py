"""Recomputing a published run from its stored settings and files, without publishing anything."""

import json
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from credcore.errors import InputError
from credcore_engine.corrections import Files, since_format_1, since_format_2
from credcore_engine.input_files import AnySource, sources_of
from credcore_engine.runner import StepRunner
from credcore_engine.steps.cells import experience
from credcore_engine.steps.rating import rated_premiums
from credcore_engine.steps.rows import reading_of
from credcore_engine.steps.stored_portfolio import portfolio_of
from credcore_engine.workspace import Workspace
from credcore_warehouse.queries.prior_runs import stored_prior_runs
from credcore_warehouse.queries.runs import Run, find_run, run_files, run_rows
from credcore_warehouse.queries.stored_fit import predates_format_3
from credcore_warehouse.settings import RunSettings
from credcore_warehouse.storage.inputs import read_kept_input
from credcore_warehouse.storage.layout import Warehouse
from credcore_warehouse.storage.results import open_results
from credcore_warehouse.storage.scratch import Scratch

TOLERANCE = 1e-9


@dataclass(frozen=True)
class Repetition:
    """The result of recomputing a run.

    `differing` lists the contracts whose premium or rate differs from the stored one.
    `corrections` describes each correction to credcore since the run that affects its result.
    """

    contracts: int
    differing: pl.DataFrame
    corrections: list[str]


def repeat_run(warehouse: Warehouse, run_id: int) -> Repetition:
    """Recompute a run, and compare the result with its stored premiums and rates.

    The work is done in a temporary folder, so nothing is reused and the warehouse is only read.
    """
    with open_results(warehouse) as results:
        run = find_run(results, run_id)
        before, files = stored_prior_runs(results, run), run_files(results, run_id)
        stored = run_rows(results, "premiums", run_id).select("contract", "premium", "charged_rate")
        is_old = predates_format_3(results, run)
    with (
        tempfile.TemporaryDirectory(prefix="credcore-") as name,
        Warehouse(Path(name)).translate_errors(),
    ):
        settings = _on_kept_files(warehouse, run, files, Path(name))
        workspace = Workspace(Warehouse(Path(name)), Path(name), Scratch(Path(name)))
        runner = StepRunner(settings, workspace, values={"prior_runs": before})
        read = _read_again(runner, run, files)
        table = runner.result(rated_premiums).frame("rated_premiums")
        rate = table.get_column("charged_rate", default=pl.lit(None, pl.Float64))
        again = table.select("contract", premium_again="premium", charged_rate_again=rate)
        both = stored.join(again, "contract", "full", coalesce=True)
        differing = both.filter(~(_agrees("premium") & _agrees("charged_rate")))
        corrections = list(since_format_1(run, files, read))
        if is_old:
            corrections += since_format_2(run, portfolio_of(workspace, runner.result(experience)))
        return Repetition(both.height, differing, corrections)


def _on_kept_files(warehouse: Warehouse, run: Run, files: Files, folder: Path) -> RunSettings:
    """Return the run's settings, changed to read the warehouse's copies of its input files."""
    settings = RunSettings.from_record(run.settings, warehouse.folder)
    changes: dict[str, Any] = {}
    for role, source in sources_of(settings).items():
        own = [file for file in files if file["role"] == role]
        for form in (json.loads(file["detected"]) for file in own):
            if "time zone" in form and not source.is_database:
                source = source.model_copy(update={"time_zone": form["time zone"]})
        changes[role] = _kept_source(warehouse, source, own, folder / f"kept-{role}") or source
    return settings.model_copy(update=changes)


def _kept_source(
    warehouse: Warehouse, source: AnySource, files: Files, folder: Path
) -> AnySource | None:
    """Return `source` changed to read the warehouse's copies of its files, in the original order.

    The result is None if any copy is missing or damaged.
    """
    for number, file in enumerate(files):
        name = "rows" if source.is_database else Path(file["path"]).name.lstrip(".~")
        copy = folder / f"{number:06}" / name
        copy.parent.mkdir(parents=True)
        try:
            with copy.open("wb") as target:
                if not read_kept_input(warehouse, file["sha256"], target):
                    return None
        except PermissionError:  # the copies may be closed to most readers
            return None
    if source.is_database:
        return source.from_copy(copy)
    return source.with_path(lambda _: str(folder / "*" / "*"))


def _read_again(runner: StepRunner, run: Run, files: Files) -> dict[str, dict[str, str]]:
    """Read a run's input files again, and return the format detected in each, by its SHA-256.

    This also rebuilds the run's experience by contract and period.
    """
    try:
        inputs = filter(None, map(runner.value, ("exposures", "claims")))
        read = {
            file.sha256: (name, file)
            for rows in inputs
            for name, file in zip(rows.values["names"], reading_of(rows).files, strict=True)
        }
        were = {file["sha256"]: file["path"] for file in files}
        changed = [name for key, (name, _) in read.items() if key not in were]
        if changed := changed or [path for key, path in were.items() if key not in read]:
            raise InputError(f"Its files are no longer the same: {', '.join(changed)}.")
        runner.result(experience)
    except InputError as error:
        raise InputError(f"Run {run.id} cannot be repeated. {error} {_advice(run)}") from None
    return {key: file.detected for key, (_, file) in read.items()}


def _advice(run: Run) -> str:
    """Return what the user can do about a run whose files cannot be read again."""
    if run["digest_made_later"]:
        return (
            "An earlier credcore made the run. That one kept no input files, and accepted some "
            "that are now refused as misread."
        )
    if run["inputs_kept"]:
        return "`credcore verify` checks the warehouse's copies of its files."
    return "The run kept no copies of its files: restore them, or make a new run."


def _agrees(name: str) -> pl.Expr:
    stored, again = pl.col(name), pl.col(f"{name}_again")
    return stored.is_close(again, rel_tol=TOLERANCE).fill_null(stored.eq_missing(again))
