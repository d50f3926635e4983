"""Measuring the time and memory of calls and commands."""

import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

_BYTES_PER_UNIT = 1 if sys.platform == "darwin" else 1024
_LONG = 30
# A child's peak memory starts at its parent's, so a small process in between does the waiting.
_WAITER = """
import os, sys, time
start = time.perf_counter()
_, status, usage = os.wait4(os.posix_spawnp(sys.argv[2], sys.argv[2:], os.environ), 0)
seconds, worked = time.perf_counter() - start, usage.ru_utime + usage.ru_stime
open(sys.argv[1], "w").write(f"{seconds} {usage.ru_maxrss} {worked}")
sys.exit(os.waitstatus_to_exitcode(status))
"""


@dataclass(frozen=True)
class Cost:
    """The elapsed time, peak memory and processor time of some work."""

    seconds: float
    peak_bytes: int | None = None
    processor_seconds: float = 0.0


Work = Callable[[], Cost]


def call(function: Callable[[], object], scale: float = 1) -> Cost:
    """Return the cost of calling a function, with its times multiplied by `scale`."""
    start, processor_time = time.perf_counter(), time.process_time()
    function()
    return Cost(
        (time.perf_counter() - start) * scale, None, (time.process_time() - processor_time) * scale
    )


def command(*arguments: str | Path) -> Cost:
    """Run a command and return its cost. Exit if it fails."""
    with tempfile.NamedTemporaryFile("r") as record:
        waiter = [sys.executable, "-c", _WAITER, record.name, *map(str, arguments)]
        done = subprocess.run(waiter, capture_output=True, text=True, check=False)
        if done.returncode:
            raise SystemExit(f"{' '.join(waiter[4:])} failed:\n{done.stderr}")
        seconds, peak, processor_time = record.read().split()
    return Cost(float(seconds), int(peak) * _BYTES_PER_UNIT, float(processor_time))


def measure_alternately(works: Sequence[Work], repeats: int) -> list[Cost]:
    """Return each work's median time and highest peak of memory.

    The works take turns, so that a busy moment slows them alike. Long ones are measured once.
    """
    rounds = [[work() for work in works]]
    if sum(cost.seconds for cost in rounds[0]) < _LONG:
        rounds += [[work() for work in works] for _ in range(repeats - 1)]
    return [
        Cost(
            statistics.median(cost.seconds for cost in costs),
            max(cost.peak_bytes or 0 for cost in costs) or None,
            statistics.median(cost.processor_seconds for cost in costs),
        )
        for costs in zip(*rounds, strict=True)
    ]
