"""The steps that read the experience and the claims into tables of rows."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import polars as pl
from pydantic import ConfigDict, TypeAdapter

from credcore.portfolio import Factor, map_tasks
from credcore_engine.input_files import InputFiles
from credcore_engine.step import Asset, step
from credcore_engine.workspace import Workspace
from credcore_inputs import (
    Calendar,
    ClaimsSource,
    ExperienceSource,
    Reading,
    UnavailableError,
    read_claims,
    read_experience,
)
from credcore_warehouse.storage.scratch import Scratch, read_arrow
from credcore_warehouse.storage.staging import Staged
from credcore_warehouse.storage.step_results import StepOutput, StepResult, scan_parts, write_part

# pydantic takes a configuration for a tuple of dataclasses, but not for a dataclass alone.
_READING = TypeAdapter(
    tuple[Reading], config=ConfigDict(arbitrary_types_allowed=True, defer_build=True)
)
_READING.rebuild(_types_namespace={"Factor": Factor})


@step(
    "Reading the experience",
    Asset(
        "exposures",
        "One row for each row of the experience files and period that it covers, as parsed.",
        ("contract", "period", "exposure", "loss", "segment", "file", "line"),
    ),
)
def exposures(
    workspace: Workspace, experience_files: InputFiles[ExperienceSource], has_claims: bool
) -> StepOutput:
    """Read the experience files. Their losses are not read if there is a claims file."""
    staged, source = Staged(workspace.scratch), experience_files.source
    reading = read_experience(
        source, staged, with_losses=not has_claims, executor=workspace.executor
    )
    return _output(workspace, "exposures", experience_files, staged, reading)


@step(
    "Reading the claims",
    Asset(
        "claims",
        "One row for each row of the claims files, placed in the periods that the exposures use.",
        ("contract", "period", "amount", "id", "file", "line"),
        lambda settings: settings.claims is not None,
    ),
)
def claims(
    workspace: Workspace, exposures: StepResult, claim_files: InputFiles[ClaimsSource]
) -> StepOutput:
    """Read the claims files, using the same periods and contract ids as the exposure files."""
    staged, policies = Staged(workspace.scratch), reading_of(exposures)
    reading = read_claims(
        claim_files.source,
        staged,
        policies.calendar,
        policies.id_spellings,
        policies,
        executor=workspace.executor,
    )
    return _output(workspace, "claims", claim_files, staged, reading)


def reading_of(rows: StepResult) -> Reading:
    """Return what the step `exposures` or `claims` detected in its files, such as their format."""
    (reading,) = _READING.validate_python(rows.values["reading"])
    return replace(reading, findings=rows.findings)


def staged_rows(workspace: Workspace, rows: StepResult, table: str) -> Staged:
    """Return the rows that the step `exposures` or `claims` read, as temporary files.

    The files are arranged so that the rows of a subset of the contracts can be loaded alone.
    """
    if table not in workspace.cache:
        staged, calendar = Staged(workspace.scratch), reading_of(rows).calendar
        for file in rows.files(table):
            staged.write(with_period_index(scan_parts(file).collect(), calendar))
        workspace.cache[table] = staged
    found: Staged = workspace.cache[table]
    return found


def with_period_code(frame: pl.DataFrame, calendar: Calendar) -> pl.DataFrame:
    """Return the frame with its periods numbered as users see them, such as 20253 for 2025Q3."""
    return frame.with_columns(period=calendar.code(pl.col("period")))


def with_period_index(frame: pl.DataFrame, calendar: Calendar) -> pl.DataFrame:
    """Return the frame with period codes, such as 20253 for 2025Q3, as consecutive integers.

    This is the inverse of `with_period_code`.
    """
    index = {code: calendar.from_code(code) for code in frame["period"].drop_nulls().unique()}
    return frame.with_columns(pl.col("period").replace(index))


def _output(
    workspace: Workspace, table: str, given: InputFiles[Any], staged: Staged, reading: Reading
) -> StepOutput:
    for file in reading.files:
        if given.checksums.get(Path(file.path)) != file.sha256:
            raise UnavailableError(
                f"{file.path} changed while it was being read. Run again once it is fully written."
            )
    workspace.cache[table] = staged
    task = partial(_write_block, workspace.scratch, reading.calendar)
    blocks = [path for path, _ in staged.blocks]
    parts: Iterable[Path] = map_tasks(task, blocks, executor=workspace.executor)
    paths = [given.recorded_path(file.path, workspace.warehouse.folder) for file in reading.files]
    names = paths if given.source.is_database else [file.path for file in reading.files]
    shown = (
        f"{name} ({file.sha256[:12]})" for name, file in zip(names, reading.files, strict=True)
    )
    return StepOutput(
        {table: parts},
        values={
            "reading": _READING.dump_python((replace(reading, findings=()),), mode="json"),
            "recorded_paths": paths,
            "names": names,
        },
        summary={"files": ", ".join(shown)},
        findings=reading.findings,
    )


def _write_block(scratch: Scratch, calendar: Calendar, block: Path) -> Path:
    return write_part(scratch, with_period_code(pl.DataFrame(read_arrow(block)), calendar))
