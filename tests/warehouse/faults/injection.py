"""Fault injection: kills, interrupts and disk errors to set up in a command's process."""

import ctypes
import errno
import itertools
import os
import pkgutil
import resource
import signal
import sys
import threading
from contextlib import suppress
from functools import partial, wraps
from pathlib import Path

import duckdb
from filelock import FileLock

from warehouse.faults.commands import say

PUBLISH = "credcore_warehouse.storage.master:publish"
INSERT = "credcore_warehouse.recording:_insert"


def injectable(function):
    """Decorate a function so that calling it returns a picklable call to be made later.

    A test can then write `faults=[die()]`, and the call is made in the command's own process.
    """

    @wraps(function)
    def deferred(*arguments, **options):
        return partial(_call, deferred, arguments, options)

    return deferred


def _call(deferred, arguments, options):
    deferred.__wrapped__(*arguments, **options)


@injectable
def die():
    os.kill(os.getpid(), signal.SIGKILL)


@injectable
def interrupt():
    signal.raise_signal(signal.SIGINT)


@injectable
def interrupt_a_query():
    """Replace the run's inserts with an endless query, and press Ctrl-C during it."""

    def endless(master, *_):
        threading.Timer(0.1, os.kill, (os.getpid(), signal.SIGINT)).start()
        master.execute("SELECT max(hash(range)) FROM range(1e15::BIGINT)")

    pkgutil.resolve_name("credcore_warehouse.recording")._insert = endless


@injectable
def interrupt_soon():
    threading.Timer(0.1, os.kill, (os.getpid(), signal.SIGINT)).start()


@injectable
def interrupt_the_attaching():
    """Make DuckDB's first statement raise the error that DuckDB gives on Ctrl-C."""

    def interrupted(*_):
        raise RuntimeError("Query interrupted")

    duckdb.DuckDBPyConnection.execute = interrupted


@injectable
def as_user(uid, group, umask, library):
    """Switch to the user `uid`, who has their own primary group and also belongs to `group`.

    `library` is a copy of Python's standard library that this user can read.
    """
    own = str(Path(os.__file__).parent)
    for paths in (sys.path, *(vars(m).get("__path__") for m in list(sys.modules.values()) if m)):
        if isinstance(paths, list):
            paths[:] = [p if "site-packages" in p else p.replace(own, str(library)) for p in paths]
    os.setgroups([group])
    os.setgid(uid)
    os.setuid(uid)
    os.umask(umask)


@injectable
def pause():
    """Stop the process until `resume` is called."""
    say("paused")
    os.kill(os.getpid(), signal.SIGSTOP)


def resume(command):
    """Continue a paused command, and wait for it to end."""
    # The signal is lost if it arrives between the message and the stop, so it is repeated.
    while command.process.is_alive():
        with suppress(ProcessLookupError):
            os.kill(command.process.pid, signal.SIGCONT)
        command.process.join(0.05)


@injectable
def fail(code):
    raise OSError(code, os.strerror(code))


@injectable
def append(path, text):
    with path.open("a") as file:
        file.write(text)


@injectable
def before(target, fault, *, call=1):
    """Call `fault` just before the function `target`, named as `module:name`, is called.

    `call` says which call of the target to interrupt, counting from 1.
    """
    module, name = target.split(":")
    *owners, name = name.split(".")
    owner = pkgutil.resolve_name(f"{module}:{'.'.join(owners)}")
    original, calls = getattr(owner, name), itertools.count(1)

    @wraps(original)
    def wrapped(*arguments, **options):
        if next(calls) == call:
            fault()
        return original(*arguments, **options)

    setattr(owner, name, wrapped)


@injectable
def summarising_between_writes():
    """Make a run print its summary under the write lock.

    Otherwise the snapshot being read could outlive the next publication, and count as a leftover.
    """
    module = pkgutil.resolve_name("credcore_cli.summary")
    summarise = module.summarise

    def in_turn(warehouse, run_id):
        with FileLock(warehouse.internal / "write.lock"):
            summarise(warehouse, run_id)

    module.summarise = in_turn


@injectable
def at_stage(number, fault):
    """Call `fault` as the run starts its step `number`."""
    before("credcore_engine.running:_take", fault, call=number)()


@injectable
def at_write(number, fault, *, needing_room=False):
    """Call `fault` just before Python's nth change to a file or folder, ignoring the write lock.

    With `needing_room`, only changes that need disk space are counted.
    """
    events = {"os.mkdir", "os.symlink"} | (
        set() if needing_room else {"os.rename", "os.remove", "shutil.rmtree"}
    )
    writes = itertools.count(1)

    def hook(event, details):
        opens = event == "open" and details[2] & (os.O_CREAT if needing_room else os.O_ACCMODE)
        if (opens or event in events) and "write.lock" not in str(details[0]):
            if event == "os.mkdir" and Path(details[0]).exists():
                return
            if next(writes) == number:
                say(f"fault at {event} {details[0]}")
                fault()

    sys.dont_write_bytecode = True
    sys.addaudithook(hook)


@injectable
def file_size_limit(size):
    """Make the system refuse any write beyond `size` bytes of a file, even by DuckDB or Polars."""
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))


@injectable
def bound_by_permissions():
    """Make file permissions apply even to root, by dropping its capabilities.

    The process stays root, so that Python's own files remain readable.
    """
    if os.geteuid() == 0:
        version_3 = (ctypes.c_uint32 * 2)(0x20080522, 0)
        assert ctypes.CDLL(None).capset(version_3, (ctypes.c_uint32 * 6)()) == 0


@injectable
def without_links():
    """Make creating a symbolic link fail, as it does on Windows."""
    Path.symlink_to = lambda *_: fail(errno.EPERM)()
