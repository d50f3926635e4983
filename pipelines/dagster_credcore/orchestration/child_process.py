"""Runs one of Dagster's commands as a child process that stops when its standard input closes.

`credcore orchestrate` stops it by closing that input. The input also closes if `credcore
orchestrate` is killed, so no process is left behind.
"""

import os
import signal
import sys
import threading
from importlib.metadata import entry_points


def _interrupt_at_end_of_input() -> None:
    os.read(sys.stdin.fileno(), 1)
    if sys.platform == "win32":
        signal.raise_signal(signal.SIGINT)
    else:
        os.kill(os.getpid(), signal.SIGINT)


if __name__ == "__main__":
    del sys.argv[0]
    # A shell starts its background jobs with the signal ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Thread(target=_interrupt_at_end_of_input, daemon=True).start()
    entry_points(group="console_scripts")[sys.argv[0]].load()()
