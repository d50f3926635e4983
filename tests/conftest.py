import io
import json
from contextlib import chdir, redirect_stderr, redirect_stdout
from dataclasses import dataclass
from pathlib import Path

import pytest


@dataclass
class Outcome:
    status: int
    out: str
    err: str


@dataclass
class Project:
    """A user's folder, with the credcore command run there in this process."""

    folder: Path

    def attempt(self, *arguments):
        from credcore_cli.main import main

        out, err = io.StringIO(), io.StringIO()
        with (
            chdir(self.folder),
            redirect_stdout(out),
            redirect_stderr(err),
            pytest.raises(SystemExit) as stopped,
        ):
            main([str(argument) for argument in arguments])
        return Outcome(stopped.value.code, out.getvalue(), err.getvalue())

    def credcore(self, *arguments):
        outcome = self.attempt(*arguments)
        assert outcome.status == 0, outcome.err
        return outcome

    def refused(self, *arguments):
        outcome = self.attempt(*arguments)
        assert (outcome.status, outcome.out) == (2, ""), outcome
        return outcome.err

    def sql(self, query):
        return json.loads(self.credcore("sql", query, "--format", "json").out)

    def pairs(self, query):
        return dict(row.values() for row in self.sql(query))

    def value(self, query):
        ((value,),) = (row.values() for row in self.sql(query))
        return value

    def write(self, name, text):
        (self.folder / name).write_text(text, encoding="utf-8")


@pytest.fixture
def user(tmp_path):
    return Project(tmp_path)


@pytest.fixture(scope="session")
def new_user(tmp_path_factory):
    return lambda: Project(tmp_path_factory.mktemp("project"))


@pytest.fixture(scope="session")
def demo_user(new_user):
    """Shared, so tests must leave it as it is."""
    project = new_user()
    project.credcore("demo", "--no-serve")
    return project
