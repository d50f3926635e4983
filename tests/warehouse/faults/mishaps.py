"""Things that go wrong in a command's process. Each is set up there before the command starts."""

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


def later(function):
    """Calling the result gives something that a new process can be sent, and call."""

    @wraps(function)
    def deferred(*arguments, **options):
        return partial(_call, deferred, arguments, options)

    return deferred


def _call(deferred, arguments, options):
    deferred.__wrapped__(*arguments, **options)


@later
def die():
    os.kill(os.getpid(), signal.SIGKILL)


@later
def interrupt():
    signal.raise_signal(signal.SIGINT)


@later
def interrupt_a_query():
    def endless(master, *_):
        threading.Timer(0.1, os.kill, (os.getpid(), signal.SIGINT)).start()
        master.execute("SELECT max(hash(range)) FROM range(1e15::BIGINT)")

    pkgutil.resolve_name("credcore_warehouse.recording")._insert = endless


@later
def interrupt_soon():
    threading.Timer(0.1, os.kill, (os.getpid(), signal.SIGINT)).start()


@later
def interrupt_the_attaching():
    """DuckDB's answer to a Ctrl-C that it notices, here in the first statement that it runs."""

    def interrupted(*_):
        raise RuntimeError("Query interrupted")

    duckdb.DuckDBPyConnection.execute = interrupted


@later
def as_user(uid, group, umask, library):
    """With a main group of their own. `library` is a copy of Python's, which they can read."""
    own = str(Path(os.__file__).parent)
    for paths in (sys.path, *(vars(m).get("__path__") for m in list(sys.modules.values()) if m)):
        if isinstance(paths, list):
            paths[:] = [p if "site-packages" in p else p.replace(own, str(library)) for p in paths]
    os.setgroups([group])
    os.setgid(uid)
    os.setuid(uid)
    os.umask(umask)


@later
def pause():
    """Until `resume`."""
    say("paused")
    os.kill(os.getpid(), signal.SIGSTOP)


def resume(command):
    # The signal is lost if it comes between the word and the stop, so it is repeated.
    while command.process.is_alive():
        with suppress(ProcessLookupError):
            os.kill(command.process.pid, signal.SIGCONT)
        command.process.join(0.05)


@later
def fail(code):
    raise OSError(code, os.strerror(code))


@later
def append(path, text):
    with path.open("a") as file:
        file.write(text)


@later
def before(target, mishap, *, call=1):
    """Just before that call of the function `module:name`."""
    module, name = target.split(":")
    *owners, name = name.split(".")
    owner = pkgutil.resolve_name(f"{module}:{'.'.join(owners)}")
    original, calls = getattr(owner, name), itertools.count(1)

    @wraps(original)
    def wrapped(*arguments, **options):
        if next(calls) == call:
            mishap()
        return original(*arguments, **options)

    setattr(owner, name, wrapped)


@later
def summarising_between_writes():
    """A snapshot that is being read outlives the publication that replaces it."""
    module = pkgutil.resolve_name("credcore_cli.summary")
    summarise = module.summarise

    def in_turn(warehouse, run_id):
        with FileLock(warehouse.internal / "write.lock"):
            summarise(warehouse, run_id)

    module.summarise = in_turn


@later
def at_stage(number, mishap):
    """As the pipeline starts its nth step."""
    before("credcore_engine.running:_take", mishap, call=number)()


@later
def at_write(number, mishap, *, needing_room=False):
    """Just before Python makes its nth change to a file or folder, the write lock apart."""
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
                say(f"mishap at {event} {details[0]}")
                mishap()

    sys.dont_write_bytecode = True
    sys.addaudithook(hook)


@later
def file_size_limit(size):
    """The system refuses every write past this point of any file, DuckDB's and Polars' too."""
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))


@later
def bound_by_permissions():
    """Root gives up its capabilities but stays root, so Python's own files stay readable."""
    if os.geteuid() == 0:
        version_3 = (ctypes.c_uint32 * 2)(0x20080522, 0)
        assert ctypes.CDLL(None).capset(version_3, (ctypes.c_uint32 * 6)()) == 0


@later
def keeping_a_spare():
    """As a large warehouse does."""
    pkgutil.resolve_name("credcore_warehouse.storage.publishing").SPARE_FROM_BYTES = 0


@later
def without_links():
    """As on Windows."""
    Path.symlink_to = lambda *_: fail(errno.EPERM)()
