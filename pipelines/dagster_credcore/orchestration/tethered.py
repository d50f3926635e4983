"""One of Dagster's commands, interrupted when its standard input closes.

That is how `credcore orchestrate` stops it, and it happens even if that command is killed.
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
