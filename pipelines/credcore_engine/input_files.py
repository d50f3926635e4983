"""The files or database rows that a run reads, identified by their contents."""

import hashlib
import json
import time
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Generic, TypeVar, cast

from credcore_engine.workspace import Workspace
from credcore_inputs import (
    ClaimsSource,
    ExperienceSource,
    UnavailableError,
    fetch_rows,
    input_paths,
)
from credcore_warehouse.locating import relative_path
from credcore_warehouse.settings import RunSettings
from credcore_warehouse.storage.step_results import file_sha256

AnySource = ExperienceSource | ClaimsSource
S = TypeVar("S", bound=AnySource)


@dataclass(frozen=True)
class InputFiles(Generic[S]):
    """The files of one input to a run, either its experience or its claims, ready to be read.

    `source` says how to read the files, or a local copy of the rows if the input is a database.
    `checksums` has the SHA-256 of each file. `fingerprint` is a text that changes with anything
    that decides which rows are read.
    """

    source: S
    checksums: dict[Path, str]
    fingerprint: str

    def recorded_path(self, file: str, warehouse: Path) -> str:
        """Return a file's path as the warehouse records it. A database is named by its address."""
        return self.source.path if self.source.is_database else relative_path(file, str(warehouse))


def sources_of(settings: RunSettings) -> dict[str, AnySource]:
    """Return a portfolio's input sources, under the keys `experience` and, if set, `claims`."""
    claims = {"claims": settings.claims} if settings.claims else {}
    return {"experience": settings.experience, **claims}


def input_files(workspace: Workspace, source: S) -> InputFiles[S]:
    """Return the files of an experience or claims source, with their checksums.

    All the assets of a Dagster run must see the same rows. So a database is fetched only once in a
    run, and files that change during the run raise `UnavailableError`.
    """
    # Relative paths keep the fingerprint the same when a project moves as a whole.
    relative = partial(relative_path, folder=str(workspace.warehouse.folder))
    given = source.with_path(relative).model_dump_json()
    in_run = workspace.run_folder / hashlib.sha256(given.encode()).hexdigest()
    if source.is_database and not source.copy_of_rows:
        copy = in_run.with_suffix(".parquet")
        if not copy.exists():
            fetch_rows(source, draft := workspace.scratch.new_path())
            draft.replace(copy)
        source = cast(S, source.from_copy(copy))
    checksums = {file: _checksum(file) for file in input_paths(source)}
    # A DuckDB file's newest rows may be in the log beside it, and its timestamps get their days
    # in this computer's time zone.
    logs = [_checksum(file.with_name(f"{file.name}.wal")) for file in checksums]
    zone = [time.tzname, time.timezone, time.altzone]
    names = [] if source.is_database else [relative(str(file)) for file in checksums]
    fingerprint = json.dumps([given, names, [*checksums.values()], logs, zone])
    if not in_run.exists():
        (draft := workspace.scratch.new_path()).write_text(fingerprint)
        draft.replace(in_run)
    if in_run.read_text() != fingerprint:
        raise UnavailableError(
            f"{source.path} changed during the run. Nothing was published. Run again once it is "
            "fully written."
        )
    return InputFiles(source, checksums, fingerprint)


def _checksum(file: Path) -> str:
    """Return a file's SHA-256, or an empty string if the file cannot be read.

    The code that parses the file reports that failure later.
    """
    try:
        return file_sha256(file) if file.is_file() else ""
    except OSError:
        return ""
