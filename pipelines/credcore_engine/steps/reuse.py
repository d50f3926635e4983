"""Finding an earlier run whose cells, fit and backtest this one would only work out again."""

import hashlib
import json
import sys
import time
from dataclasses import dataclass
from functools import cache
from importlib import import_module, metadata
from pathlib import Path

import polars as pl

from credcore.steps import remembered
from credcore_engine.steps.work import Work, readable, sources_of
from credcore_inputs import input_paths
from credcore_warehouse.integrity.guarding import AlteredError
from credcore_warehouse.integrity.verifying import require_intact
from credcore_warehouse.locating import relative_path
from credcore_warehouse.queries import prior_runs as earlier
from credcore_warehouse.queries import reusing
from credcore_warehouse.queries.last_year import stored_earlier_premiums
from credcore_warehouse.queries.runs import Run, run_files
from credcore_warehouse.recording import Record
from credcore_warehouse.settings import RunSettings
from credcore_warehouse.storage.results import NoResultsError, Results, published

# Any other setting, and so any new one, is taken to feed the fit.
AFTER_THE_FIT = ("rating", "review", "schedule", "alerts", "keep_inputs", "warehouse")
_PACKAGES = ("credcore", "credcore_inputs", "credcore_warehouse", "credcore_engine")
_LIBRARIES = ("charset-normalizer", "duckdb", "fastexcel", "numpy", "polars", "pyarrow", "scipy")


@dataclass(frozen=True)
class Reused:
    """`record` is what the cells and fit add to a run. `inputs` has the files by their hashes."""

    run: Run
    record: Record
    prior_runs: earlier.PriorRuns
    contracts: pl.DataFrame
    earlier_premiums: pl.DataFrame
    inputs: dict[str, Path]


def fit_key(settings: RunSettings) -> str:
    feeding = {name: v for name, v in settings.for_record().items() if name not in AFTER_THE_FIT}
    del feeding["compute"]["reuse"]
    # A DuckDB file's timestamps are given their days in this computer's zone.
    feeding["zone"] = [time.tzname, time.timezone, time.altzone]
    # Not sorted: the order of the factors is part of the model.
    return hashlib.sha256(json.dumps([feeding, _code()]).encode()).hexdigest()


@cache
def _code() -> str:
    """The source itself, since a version number can stay the same while the code changes."""
    digest = hashlib.sha256(repr([sys.version, *map(metadata.version, _LIBRARIES)]).encode())
    for package in _PACKAGES:
        folder = Path(import_module(package).__path__[0])
        for file in sorted(path for kind in ("*.py", "*.sql") for path in folder.rglob(kind)):
            digest.update(file.relative_to(folder).as_posix().encode() + file.read_bytes())
    return digest.hexdigest()


def is_hashed_whole(file: Path) -> bool:
    """A DuckDB file's latest rows may be in a log beside it, which its hash does not cover."""
    return not file.with_name(f"{file.name}.wal").exists()


@remembered
def reused(work: Work) -> Reused | None:
    if not work.settings.compute.reuse:
        return None
    key = fit_key(work.settings)
    try:
        with published(work.warehouse) as results:
            found = _reusable(work, results, key)
    except NoResultsError:
        return None
    if found:
        first = found.record.columns["reused_run_id"]
        work.warehouse.notify(
            f"Reusing run {first}'s cells, fit and backtest: nothing that feeds them has changed."
        )
    return found


def _reusable(work: Work, results: Results, key: str) -> Reused | None:
    if not (alike := reusing.runs_with_key(results, key)):
        return None
    files = _files(work)
    if not all(is_hashed_whole(file) for _, _, file in files):
        return None
    hashes = [_sha256(file) for _, _, file in files]
    inputs = [(role, path, sha256) for (role, path, _), sha256 in zip(files, hashes, strict=True)]
    for run, parts in alike:
        if inputs != [(f["role"], f["path"], f["sha256"]) for f in run_files(results, run.id)]:
            continue
        # The current rates, and the causes of each change, come from the prior run.
        before = earlier.prior_runs(work.warehouse, run["portfolio"], run["pricing_year"])
        prior = before.prior_run_id, prior_is_approved(before)
        if prior != (run["prior_run_id"], parts.prior_was_approved):
            return None
        try:
            require_intact(results, run.id, quick=True)
        except AlteredError as error:
            work.warehouse.notify(f"Warning: Nothing is reused. {error}")
            return None
        return Reused(
            run,
            reusing.stored_record(results, run, parts),
            before,
            reusing.stored_contracts(results, run, parts),
            stored_earlier_premiums(results, run),
            {sha256: file for (_, _, file), sha256 in zip(files, hashes, strict=True)},
        )
    return None


def prior_is_approved(before: earlier.PriorRuns) -> bool:
    return before.rates is not None and "approved_rate" in before.rates


def _files(work: Work) -> list[tuple[str, str, Path]]:
    """Each input's role, its path as `input_files` has it, and the file to read."""
    return [
        (
            role,
            source.path
            if source.is_database
            else relative_path(str(file), work.settings.warehouse),
            file,
        )
        for role, source in sorted(sources_of(work.settings).items())
        for file in input_paths(readable(work, role, source))
    ]


def _sha256(file: Path) -> str:
    try:
        with file.open("rb") as opened:
            return hashlib.file_digest(opened, "sha256").hexdigest()
    except OSError:  # which the reader then reports
        return ""
