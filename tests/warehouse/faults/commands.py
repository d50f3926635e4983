"""The credcore command in a process of its own, and what its warehouse then shows."""

import hashlib
import multiprocessing
import os
import signal
import sys
import tempfile
import time
from multiprocessing import forkserver
from pathlib import Path
from unittest.mock import patch

import duckdb

from credcore_cli.main import main
from support import SMALL_PANEL

PATIENCE = 120
"""Seconds after which a process is taken to hang."""

RUN = ("run", SMALL_PANEL, "--no-backtest", "--recompute")


def _context():
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["pytest", __name__, f"{__package__}.warm"])
    # The server does not inherit sys.path.
    with patch.dict(os.environ, PYTHONPATH=str(Path(__file__).parents[2])):
        forkserver.ensure_running()
    return context


def _in_child(arguments, faults, logs):
    for number, name in ((1, "out"), (2, "err")):
        os.dup2(os.open(logs / name, os.O_WRONLY), number)
    # A shell's background job ignores Ctrl+C, and hands that down.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    for fault in faults:
        fault()
    main(arguments)


class Command:
    """Started at once. Each of `faults` is called in the new process first."""

    def __init__(self, warehouse, *arguments, faults=()):
        self._logs = Path(tempfile.mkdtemp(dir=warehouse.parent))
        for name in ("out", "err"):
            (self._logs / name).touch()
        arguments = [*map(str, arguments), "--warehouse", str(warehouse)]
        self.process = _context().Process(
            target=_in_child, args=(arguments, faults, self._logs), daemon=True
        )
        self.process.start()

    @property
    def out(self):
        return (self._logs / "out").read_text()

    @property
    def err(self):
        return (self._logs / "err").read_text()

    @property
    def status(self):
        """Waits for the end. Whatever the status, there must be no traceback."""
        self.process.join(PATIENCE)
        self.process.kill()
        assert "Traceback" not in self.err, self.err
        return self.process.exitcode

    def says(self, words):
        """Waits until it has."""
        deadline = time.monotonic() + PATIENCE
        while self.process.is_alive() and words not in self.err and time.monotonic() < deadline:
            time.sleep(0.01)
        return words in self.err


def credcore(warehouse, *arguments, faults=(), status=0):
    command = Command(warehouse, *arguments, faults=faults)
    assert command.status == status, command.err
    return command


def query(database, sql):
    """As a user's own client would, with no help from credcore."""
    with duckdb.connect() as connection:
        connection.execute(f"ATTACH '{database}' AS seen (READ_ONLY); USE seen")
        return connection.execute(sql).fetchall()


def shown(warehouse, sql):
    return query(warehouse / "results.duckdb", sql)


def whole_runs(warehouse):
    """The ids of the runs in results.duckdb, which must each have all the small panel's rows."""
    runs = shown(
        warehouse,
        """
        SELECT run_id,
            (SELECT count(premium) FROM premiums_history p WHERE p.run_id = r.run_id),
            (SELECT sum(loss) FROM experience_history e WHERE e.run_id = r.run_id),
            (SELECT count(*) FROM input_files_history f WHERE f.run_id = r.run_id),
            (SELECT count(*) FROM store.premiums) / count(*) OVER ()
        FROM runs r ORDER BY run_id
        """,
    )
    assert all(run[1:] == (8, 1616, 1, 8) for run in runs), runs
    return [run[0] for run in runs]


def contents(folder):
    """Every name under the folder, with each file's hash."""
    return {
        str(path.relative_to(folder)): path.is_file() and hashlib.sha1(path.read_bytes()).digest()
        for path in folder.rglob("*")
    }


def assert_tidy(warehouse, snapshots=2):
    def names(folder):
        return sorted(path.name for path in folder.iterdir())

    internal = warehouse / "internal"
    assert names(warehouse) == ["internal", "results.duckdb"]
    assert names(internal) == [
        "inputs",
        "last-run",
        "master.duckdb",
        "published.json",
        "snapshots",
        "write.lock",
    ]
    assert len(names(internal / "snapshots")) == snapshots


def say(words):
    print(words, file=sys.stderr, flush=True)
