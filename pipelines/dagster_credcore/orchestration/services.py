"""Starting, reloading and stopping Dagster's code server, daemon and web server."""

import json
import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping, Sequence
from contextlib import closing, suppress
from http.client import HTTPConnection, HTTPException
from pathlib import Path

from credcore.errors import InputError
from credcore_warehouse.storage.layout import RunError
from dagster_credcore.orchestration.instance import write_yaml
from dagster_credcore.private_api import RELOAD_MUTATION

HOST = "127.0.0.1"
SETTINGS_FILES = "CREDCORE_ORCHESTRATED_FILES"

_CHILD_PROCESS = "dagster_credcore.orchestration.child_process"
_CODE_LOCATION = "dagster_credcore.orchestration.code_location"


def free_port(port: int) -> int:
    """Return `port`, or any free port for 0. Raise `InputError` if it is in use."""
    try:
        with socket.create_server((HOST, port)) as server:
            return int(server.getsockname()[1])
    except OSError as error:
        reason = os.strerror(error.errno or 0).lower()
        raise InputError(
            f"Cannot listen on port {port} ({reason}). Choose another with --port."
        ) from None


class Services:
    """Dagster's three processes: the code server, the daemon and the web server.

    Each has a process group of its own, so that Ctrl-C reaches only credcore and does not kill a
    run. The daemon and the web server share the code server, so that a reload reaches both.
    """

    def __init__(self, home: Path, settings_files: Sequence[Path], port: int) -> None:
        self.home, self.port, self.log = home, port, home / "dagster.log"
        self._environment = os.environ | {
            "DAGSTER_HOME": str(home),
            "DAGSTER_DISABLE_TELEMETRY": "1",
            SETTINGS_FILES: json.dumps([str(path.absolute()) for path in settings_files]),
        }
        self._processes: dict[str, subprocess.Popen[bytes]] = {}
        # Private, and short enough for a socket's name.
        self._sockets = tempfile.TemporaryDirectory(prefix="credcore-")

    def start(self) -> None:
        """Start the processes, and return once the UI answers."""
        address: dict[str, object] = {"socket": str(Path(self._sockets.name) / "code")}
        if sys.platform == "win32":
            address = {"host": HOST, "port": free_port(0)}
        location = {"grpc_server": address | {"location_name": "credcore"}}
        write_yaml(self.home / "workspace.yaml", {"load_from": [location]})

        code = [
            "code-server",
            "start",
            "--use-python-environment-entry-point",
            "-m",
            _CODE_LOCATION,
        ]
        self._launch("dagster", *code, *(f"--{name}={value}" for name, value in address.items()))
        while not _is_listening(address):
            self.watch(0.1)
        workspace = ("--workspace", "workspace.yaml")
        self._launch("dagster-daemon", "run", *workspace)
        self._launch("dagster-webserver", *workspace, f"--host={HOST}", f"--port={self.port}")
        while not self._graphql("{ version }"):
            self.watch(0.25)

    def _launch(self, command: str, *arguments: str) -> None:
        with self.log.open("ab") as log:
            self._processes[command] = subprocess.Popen(
                [sys.executable, "-m", _CHILD_PROCESS, command, *arguments, "--log-level=warning"],
                cwd=self.home,
                env=self._environment,
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )

    def watch(self, seconds: float) -> None:
        """Wait, then raise `RunError` if any of the processes has stopped."""
        time.sleep(seconds)
        for command, process in self._processes.items():
            if process.poll() is not None:
                raise RunError(f"`{command}` stopped unexpectedly. Its log is {self.log}.")

    def reload(self) -> None:
        """Make Dagster load the settings files again."""
        while not self._graphql(RELOAD_MUTATION):
            self.watch(2)

    def _graphql(self, query: str) -> bool:
        """Send a query to the web server, and return whether it was answered."""
        body, headers = json.dumps({"query": query}), {"Content-Type": "application/json"}
        try:
            with closing(HTTPConnection(HOST, self.port, timeout=120)) as connection:
                connection.request("POST", "/graphql", body, headers)
                return connection.getresponse().status == 200
        except (OSError, HTTPException):
            return False

    def stop(self, seconds: float) -> None:
        """Stop Dagster's processes, giving a run in progress up to `seconds` to finish.

        Another Ctrl-C ends the wait early.
        """
        deadline = time.monotonic() + seconds
        try:
            with suppress(subprocess.TimeoutExpired, KeyboardInterrupt):
                # The code server goes last, so that the daemon launches nothing into its shutdown.
                for process in reversed(self._processes.values()):
                    process.communicate(timeout=deadline - time.monotonic())  # closes its input
        finally:
            for process in self._processes.values():
                _kill_with_children(process)
            self._sockets.cleanup()


def _is_listening(address: Mapping[str, object]) -> bool:
    if "socket" in address:
        return Path(str(address["socket"])).exists()
    with socket.socket() as probe:
        return probe.connect_ex((address["host"], address["port"])) == 0


def _kill_with_children(process: subprocess.Popen[bytes]) -> None:
    if sys.platform == "win32":
        tree = ["taskkill", "/F", "/T", "/PID", str(process.pid)]
        subprocess.run(tree, capture_output=True, check=False)
    else:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)
    process.wait()
