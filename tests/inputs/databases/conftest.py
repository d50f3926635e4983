"""A PostgreSQL server of the tests' own, on loopback."""

import os
import shutil
import socket
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

import pytest

PASSWORD = "s3cret@/:?#word"


@dataclass
class Server:
    programs: Path
    port: int
    password = PASSWORD

    @property
    def url(self):
        return f"postgresql://pricing@127.0.0.1:{self.port}/postgres"

    def sql(self, statements):
        command = [self.programs / "psql", "-XqAt", "-v", "ON_ERROR_STOP=1", "-c", statements]
        environment = os.environ | {"PGPASSWORD": PASSWORD}
        return subprocess.check_output([*command, self.url], env=environment, text=True).strip()


def _programs():
    if found := sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb")):
        return found[-1].parent
    if os.environ.get("CREDCORE_REQUIRE_SERVERS"):
        pytest.fail("PostgreSQL is not installed, and CREDCORE_REQUIRE_SERVERS is set")
    pytest.skip("needs PostgreSQL in /usr/lib/postgresql")


@pytest.fixture(scope="session")
def postgres():
    programs = _programs()
    # The server refuses to run as root, and another user cannot enter pytest's own folders.
    user = "nobody" if os.geteuid() == 0 else None
    with tempfile.TemporaryDirectory() as folder, socket.socket() as probe:
        if user:
            shutil.chown(folder, user)
        Path(folder, "password").write_text(PASSWORD)
        Path(folder, "password").chmod(0o644)
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
        probe.close()

        def run(program, *arguments):
            command = [programs / program, "-D", "data", *arguments]
            subprocess.run(command, user=user, cwd=folder, check=True, stdout=subprocess.DEVNULL)

        login = ("-U", "pricing", "-A", "scram-sha-256", "--pwfile", "password")
        run("initdb", *login, "--no-sync", "--no-locale", "-E", "UTF8")
        options = f"-h 127.0.0.1 -p {port} -k '' -F -c timezone=UTC"
        run("pg_ctl", "-l", "log", "-o", options, "start")
        try:
            yield Server(programs, port)
        finally:
            run("pg_ctl", "-m", "immediate", "stop")


@pytest.fixture
def server(postgres, monkeypatch):
    monkeypatch.setenv("PGPASSWORD", PASSWORD)
    monkeypatch.delenv("PGTZ", raising=False)
    return postgres
