"""Helpers that run the credcore command in a separate process, and inspect its warehouse."""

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

TIMEOUT_SECONDS = 120
"""Seconds after which a process is taken to hang."""

RUN = ("run", SMALL_PANEL, "--no-backtest", "--recompute")


def _context():
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["pytest", __name__, f"{__package__}.preload"])
    # The server does not inherit sys.path.
    with patch.dict(os.environ, PYTHONPATH=os.pathsep.join(sys.path)):
        forkserver.ensure_running()
    return context


def _in_child(arguments, faults, logs):
    for number, name in ((1, "out"), (2, "err")):
        os.dup2(os.open(logs / name, os.O_WRONLY), number)
    # A shell's background job ignores Ctrl+C, and its children inherit that.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    for fault in faults:
        fault()
    main(arguments)


class Command:
    """A credcore command, started at once in a new process.

    Each function in `faults` is called in that process before the command begins.
    """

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
        """Wait for the command to end, check that it gave no traceback, and return its status."""
        self.process.join(TIMEOUT_SECONDS)
        self.process.kill()
        assert "Traceback" not in self.err, self.err
        return self.process.exitcode

    def says(self, words):
        """Wait for `words` to appear on the command's stderr, and return whether they did."""
        deadline = time.monotonic() + TIMEOUT_SECONDS
        while self.process.is_alive() and words not in self.err and time.monotonic() < deadline:
            time.sleep(0.01)
        return words in self.err


def credcore(warehouse, *arguments, faults=(), status=0):
    """Run a command to its end, check its exit status, and return it."""
    command = Command(warehouse, *arguments, faults=faults)
    assert command.status == status, command.err
    return command


def query(database, sql):
    """Return the rows of a query, run as a user's own SQL client would run it."""
    with duckdb.connect() as connection:
        connection.execute(f"ATTACH '{database}' AS seen (READ_ONLY); USE seen")
        return connection.execute(sql).fetchall()


def shown(warehouse, sql):
    """Return the rows of a query on the published results.duckdb."""
    return query(warehouse / "results.duckdb", sql)


def whole_runs(warehouse):
    """Return the ids of the published runs, checking that each has all the small panel's rows."""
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
    """Return every path under the folder, with the hash of each file."""
    return {
        str(path.relative_to(folder)): path.is_file() and hashlib.sha1(path.read_bytes()).digest()
        for path in folder.rglob("*")
    }


def assert_tidy(warehouse):
    """Assert that the warehouse holds only its permanent files, with no leftovers."""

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
        "steps",
        "write.lock",
    ]
    assert len(names(internal / "snapshots")) == 2


def say(words):
    print(words, file=sys.stderr, flush=True)
