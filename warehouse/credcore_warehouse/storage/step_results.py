"""The stored results of a run's steps. Each is a folder of Parquet tables with a JSON manifest.

A result never changes once it is written. Its folder's name has three parts: the step's name, a
hash of the step's inputs, and a hash of the manifest. The manifest in turn has a checksum of each
file.
"""

import hashlib
import json
import shutil
import uuid
from collections.abc import Iterable, Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field, fields
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import polars as pl

from credcore.findings import Finding
from credcore.portfolio import map_tasks
from credcore_warehouse.storage.layout import Warehouse, file_identity
from credcore_warehouse.storage.locks import lock_folder
from credcore_warehouse.storage.scratch import Scratch
from credcore_warehouse.storage.sharing import share

_MANIFEST = "result.json"
_MODEL = "model.json"
_FINDING_FIELDS = [each.name for each in fields(Finding) if each.name != "contracts"]


@dataclass(frozen=True)
class StepOutput:
    """What one step of a pricing run has computed, before it is stored.

    Each table is a series of pieces, which are frames or Parquet files from `write_part`. Three
    dictionaries must be serialisable as JSON: `columns` go into the run's row of the view `runs`,
    `values` are for later steps, and `summary` is for Dagster to show. `model` is the JSON of a
    fitted model.
    """

    tables: Mapping[str, Iterable[pl.DataFrame | Path]]
    columns: Mapping[str, Any] = field(default_factory=dict)
    values: Mapping[str, Any] = field(default_factory=dict)
    summary: Mapping[str, Any] = field(default_factory=dict)
    findings: tuple[Finding, ...] = ()
    model: str | None = None


@dataclass(frozen=True)
class StepResult:
    """The stored output of one step of a pricing run: a folder of Parquet tables and a manifest.

    `parts` lists each table's files, and `made_by` identifies the run that computed the output.
    """

    folder: Path
    made_by: str
    parts: dict[str, list[str]]
    columns: dict[str, Any]
    values: dict[str, Any]
    summary: dict[str, Any]
    findings: tuple[Finding, ...]

    @property
    def id(self) -> str:
        return self.folder.name

    @property
    def step(self) -> str:
        return self.id.partition("-")[0]

    @property
    def model_file(self) -> Path:
        return self.folder / _MODEL

    def files(self, table: str) -> list[Path]:
        """Return the Parquet files of a table, in order."""
        return [self.folder / part for part in self.parts[table]]

    def scan(self, table: str) -> pl.LazyFrame:
        """Return a table as a lazy frame."""
        return scan_parts(*self.files(table))

    def frame(self, table: str) -> pl.DataFrame:
        """Return the whole of a table."""
        return self.scan(table).collect().rechunk()


def write_part(scratch: Scratch, frame: pl.DataFrame, *, compress: bool = False) -> Path:
    """Write part of a table to a temporary Parquet file, and return the file.

    Rows of losses and exposures hardly compress, so they are quicker to write without `compress`.
    """
    with (path := scratch.new_path()).open("wb") as file:
        frame.write_parquet(
            file, compression="lz4" if compress else "uncompressed", statistics=False
        )
    return path


def scan_parts(*files: Path) -> pl.LazyFrame:
    """Return Parquet files as one lazy frame, whatever characters their paths have."""
    return pl.scan_parquet(list(files), glob=False, hive_partitioning=False)


def write_result(scratch: Scratch, key: str, output: StepOutput, made_by: str) -> StepResult:
    """Write a step's output to the run's temporary folder, and return it as a `StepResult`.

    `commit` later moves it into the warehouse.
    """
    draft = _new_folder(scratch.new_path())
    parts: dict[str, list[str]] = {}
    affected = (each.to_frame() for each in map(affected_contracts, output.findings))
    for table, given in {**output.tables, "finding_contracts": affected}.items():
        _new_folder(draft / table)
        for number, part in enumerate(given):
            parts.setdefault(table, []).append(name := f"{table}/{number:06}.parquet")
            file = part if isinstance(part, Path) else write_part(scratch, part, compress=True)
            file.rename(draft / name)
    names = [name for table in parts.values() for name in table]
    if output.model is not None:
        (draft / _MODEL).write_text(output.model, encoding="utf-8")
        names.append(_MODEL)
    checks = map_tasks(_checksum_and_identity, [draft / name for name in names], executor=None)
    manifest = {name: getattr(output, name) for name in ("columns", "values", "summary")} | {
        "made_by": made_by,
        "made_at": datetime.now(UTC).isoformat(),
        "parts": parts,
        "findings": [{n: getattr(each, n) for n in _FINDING_FIELDS} for each in output.findings],
        "checksums": dict(zip(names, checks, strict=True)),
    }
    (draft / _MANIFEST).write_text(json.dumps(manifest, indent=1), encoding="utf-8")
    folder = draft.rename(draft.with_name(f"{key}-{_manifest_digest(draft)}"))
    return _result(folder, _manifest(folder), output.findings)


def affected_contracts(finding: Finding) -> pl.Series:
    """Return the ids of the contracts that a finding names, as text."""
    ids = finding.contracts if isinstance(finding.contracts, pl.Series) else list(finding.contracts)
    return pl.Series("contract", ids).cast(pl.String)


def commit(warehouse: Warehouse, result: StepResult) -> None:
    """Move a step's result from the temporary folder into the warehouse, for later runs to use."""
    warehouse.steps.mkdir(exist_ok=True)
    share(warehouse, warehouse.steps, result.folder, *result.folder.rglob("*"))
    result.folder.rename(warehouse.steps / result.id)


def results_with_key(warehouse: Warehouse, key: str) -> list[str]:
    """Return the ids of the stored step results that have this cache key, newest first."""
    written = {}
    for folder in warehouse.steps.glob(f"{key}-*"):
        with suppress(OSError):  # it has just been pruned, or is closed to this user
            written[folder.name] = (folder / _MANIFEST).stat().st_mtime_ns
    return sorted(written, key=written.__getitem__, reverse=True)


def open_result(warehouse: Warehouse, result_id: str, held: ExitStack) -> StepResult | None:
    """Return a step's stored result, or None if it is missing or any of its files has changed.

    The result is locked against deletion until `held` closes.
    """
    folder = warehouse.steps / result_id
    try:
        held.enter_context(lock_folder(folder))
        if not result_id.endswith(_manifest_digest(folder)):
            return None
        manifest = _manifest(folder)
        for name, (checksum, identity) in manifest["checksums"].items():
            # Not reading a file that nothing has touched saves a fifth of a rerun.
            if file_identity(folder / name) != identity and file_sha256(folder / name) != checksum:
                return None
    except OSError:
        return None
    files = (folder / name for name in manifest["parts"].get("finding_contracts", ()))
    findings = (
        Finding(**finding, contracts=scan_parts(file).collect().to_series())
        for finding, file in zip(manifest["findings"], files, strict=True)
    )
    return _result(folder, manifest, tuple(findings))


def record_unpublished(warehouse: Warehouse, portfolio: str, year: int, result: StepResult) -> None:
    """Record `result` as the newest result of its step for this portfolio and pricing year.

    The record lets Dagster load a result that is not yet part of a saved run. It applies until
    another run of that year is saved.
    """
    note = _unpublished_note(warehouse, portfolio, year, result.step)
    draft = note.with_name(uuid.uuid4().hex)
    draft.write_text(json.dumps({"result": result.id, "after_run": warehouse.last_run_id()}))
    share(warehouse, draft)
    draft.replace(note)


def unpublished_result(
    warehouse: Warehouse, portfolio: str, year: int, step: str, since_run: int
) -> str | None:
    """Return the id of a step's newest result for this pricing year, if it is newer than a run.

    The id is the one that `record_unpublished` stored. The result is None unless it was stored
    after the run `since_run` was saved.
    """
    with suppress(FileNotFoundError, ValueError):
        note = json.loads(_unpublished_note(warehouse, portfolio, year, step).read_bytes())
        if note["after_run"] >= since_run:
            return str(note["result"])
    return None


def forget_unpublished(warehouse: Warehouse) -> None:
    """Delete each record of a step's newest result if that result itself has been deleted."""
    for note in warehouse.steps.glob("*.json"):
        with suppress(FileNotFoundError, ValueError):
            if note.with_name(json.loads(note.read_bytes())["result"]).exists():
                continue
        note.unlink(missing_ok=True)


def file_sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _checksum_and_identity(file: Path) -> tuple[str, list[str]]:
    return file_sha256(file), file_identity(file)


def _new_folder(path: Path) -> Path:
    """Make a folder with its parent's permissions, so that other users can clear it away."""
    path.mkdir()
    with suppress(OSError):  # some network drives have no permissions to set
        shutil.copymode(path.parent, path)
    return path


def _unpublished_note(warehouse: Warehouse, portfolio: str, year: int, step: str) -> Path:
    name = hashlib.sha256(portfolio.encode()).hexdigest()[:16]  # which may not suit a file's name
    return warehouse.steps / f"{name}-{year}-{step}.json"


def _manifest(folder: Path) -> dict[str, Any]:
    return dict(json.loads((folder / _MANIFEST).read_bytes()))


def _manifest_digest(folder: Path) -> str:
    return file_sha256(folder / _MANIFEST)[:16]


def _result(folder: Path, manifest: dict[str, Any], findings: tuple[Finding, ...]) -> StepResult:
    stored = (manifest[name] for name in ("made_by", "parts", "columns", "values", "summary"))
    made_by, parts, columns, values, summary = stored
    return StepResult(folder, made_by, parts, columns, values, summary, findings)
