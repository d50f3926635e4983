"""Opening DuckDB files with the options that credcore needs."""

import tempfile
import uuid
from pathlib import Path

import duckdb

from credcore_warehouse.storage.interrupting import translate_interrupts

# Files in this format open in DuckDB 1.4 clients too.
_STORAGE_VERSION = "v1.4.0"


def connect(path: Path, *, read_only: bool) -> duckdb.DuckDBPyConnection:
    """Return a connection to the DuckDB file at `path`. It never downloads extensions.

    The file is attached to a new in-memory database, because `duckdb.connect(path)` caches
    databases by path and can return the contents of a file that has since been replaced.
    """
    connection = duckdb.connect(
        config={
            "autoinstall_known_extensions": False,
            "storage_compatibility_version": _STORAGE_VERSION,
            # DuckDB would otherwise spill into the current folder.
            "temp_directory": str(_spill_folder()),
        }
    )
    try:
        with translate_interrupts():
            connection.execute("SET enable_progress_bar = false")
            attach(connection, path, "results", read_only=read_only)
            connection.execute("USE results")
    except BaseException:
        connection.close()
        raise
    return connection


def attach(
    connection: duckdb.DuckDBPyConnection, path: Path, name: str, *, read_only: bool
) -> None:
    """Attach the DuckDB file at `path` to the connection, as the database `name`."""
    mode = "READ_ONLY" if read_only else f"STORAGE_VERSION '{_STORAGE_VERSION}'"
    # ATTACH takes no bound parameters.
    literal = str(path.absolute()).replace("'", "''")
    connection.execute(f"ATTACH '{literal}' AS {name} (TYPE duckdb, {mode})")


def _spill_folder() -> Path:
    return Path(tempfile.gettempdir()) / f"credcore-{uuid.uuid4().hex}"
