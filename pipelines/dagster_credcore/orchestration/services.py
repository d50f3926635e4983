"""Dagster's UI and daemon as a child process: starting it, asking it things, and stopping it."""

import json
import os
import signal
import socket
import subprocess
import sys
from collections.abc import Sequence
from contextlib import closing, suppress
from http.client import HTTPConnection, HTTPException
from pathlib import Path

from credcore.errors import InputError
from credcore_warehouse.storage.layout import RunError
from dagster_credcore.orchestration.instance import write_yaml

HOST = "127.0.0.1"
SETTINGS_FILES = "CREDCORE_ORCHESTRATED_FILES"

_MODULE = {"module_name": "dagster_credcore.orchestration.served", "location_name": "credcore"}
_RELOAD = 'mutation { reloadRepositoryLocation(repositoryLocationName: "credcore") { __typename } }'


def free_port(port: int) -> int:
    """`port` if nothing listens there, and any free one for 0."""
    try:
        with socket.create_server((HOST, port)) as server:
            return int(server.getsockname()[1])
    except OSError as error:
        reason = os.strerror(error.errno or 0).lower()
        raise InputError(
            f"Cannot listen on port {port} ({reason}). Choose another with --port."
        ) from None


class Services:
    """In a process group of their own, so that Ctrl-C reaches only us and spares a run."""

    def __init__(self, home: Path, settings_files: Sequence[Path], port: int) -> None:
        self.port, self.log = port, home / "dagster.log"
        write_yaml(home / "workspace.yaml", {"load_from": [{"python_module": _MODULE}]})
        command = [sys.executable, "-m", "dagster_credcore.orchestration.tethered", "dev"]
        command += ["--workspace", "workspace.yaml", "--log-level", "warning"]
        command += ["--host", HOST, "--port", str(port)]
        environment = os.environ | {
            "DAGSTER_HOME": str(home),
            "DAGSTER_DISABLE_TELEMETRY": "1",
            SETTINGS_FILES: json.dumps([str(path.absolute()) for path in settings_files]),
        }
        with self.log.open("ab") as log:
            self._process = subprocess.Popen(
                command,
                cwd=home,
                env=environment,
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )

    def check_alive(self) -> None:
        if self._process.poll() is not None:
            raise RunError(f"Dagster stopped unexpectedly. Its log is {self.log}.")

    def answers(self) -> bool:
        return self._ask("{ version }")

    def reload(self) -> bool:
        return self._ask(_RELOAD)

    def _ask(self, query: str) -> bool:
        body, headers = json.dumps({"query": query}), {"Content-Type": "application/json"}
        try:
            with closing(HTTPConnection(HOST, self.port, timeout=120)) as connection:
                connection.request("POST", "/graphql", body, headers)
                return connection.getresponse().status == 200
        except (OSError, HTTPException):
            return False

    def stop(self, seconds: float) -> None:
        """Dagster lets a run finish. After `seconds`, or another interrupt, all is ended."""
        try:
            with suppress(subprocess.TimeoutExpired, KeyboardInterrupt):
                self._process.communicate(timeout=seconds)  # closes its input
        finally:
            if sys.platform == "win32":
                tree = ["taskkill", "/F", "/T", "/PID", str(self._process.pid)]
                subprocess.run(tree, capture_output=True, check=False)
            else:
                with suppress(ProcessLookupError, PermissionError):
                    os.killpg(self._process.pid, signal.SIGKILL)
            self._process.wait()
