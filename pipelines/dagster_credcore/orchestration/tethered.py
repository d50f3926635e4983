"""Dagster's command line, interrupted when its standard input closes.

That is how `credcore orchestrate` stops it, and it happens even if that command is killed.
"""

import os
import runpy
import sys
import threading

from dagster_shared.ipc import send_interrupt


def _interrupt_at_end_of_input() -> None:
    os.read(sys.stdin.fileno(), 1)
    send_interrupt()


if __name__ == "__main__":
    threading.Thread(target=_interrupt_at_end_of_input, daemon=True).start()
    runpy.run_module("dagster", run_name="__main__")
