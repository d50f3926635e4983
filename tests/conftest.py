"""Fixtures that run the credcore command in a temporary folder, as a user would."""

import io
import json
from contextlib import chdir, redirect_stderr, redirect_stdout
from dataclasses import dataclass
from pathlib import Path

import pytest


@dataclass
class Outcome:
    """A command's exit status, standard output and standard error."""

    status: int
    out: str
    err: str


@dataclass
class Project:
    """A user's folder, with the credcore command run there in this process."""

    folder: Path

    def attempt(self, *arguments):
        """Run the command and return its outcome, whether or not it succeeds."""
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
        """Run the command, assert that it succeeds, and return its outcome."""
        outcome = self.attempt(*arguments)
        assert outcome.status == 0, outcome.err
        return outcome

    def refused(self, *arguments):
        """Run the command, assert that it rejects its input, and return its standard error."""
        outcome = self.attempt(*arguments)
        assert (outcome.status, outcome.out) == (2, ""), outcome
        return outcome.err

    def sql(self, query):
        """Return the query's rows as dictionaries."""
        return json.loads(self.credcore("sql", query, "--format", "json").out)

    def pairs(self, query):
        """Return the rows of a two-column query as one dictionary."""
        return dict(row.values() for row in self.sql(query))

    def value(self, query):
        """Return the single value that the query gives."""
        ((value,),) = (row.values() for row in self.sql(query))
        return value

    def write(self, name, text):
        (self.folder / name).write_text(text, encoding="utf-8")


@pytest.fixture
def user(tmp_path):
    return Project(tmp_path)


@pytest.fixture(scope="session")
def new_user(tmp_path_factory):
    """Return a function that makes a project, for fixtures that outlive one test."""
    return lambda: Project(tmp_path_factory.mktemp("project"))


@pytest.fixture(scope="session")
def demo_user(new_user):
    """Return a project that has run the demo. It is shared, so tests must not change it."""
    project = new_user()
    project.credcore("demo", "--no-serve")
    return project
