"""Tests of the library's public names, its imports and its manual."""

import doctest
import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest

import credcore
from credcore.interface import fitting as _fit
from credcore.principles import families as _principles

DOCS = Path(__file__).parents[2] / "docs"


def page(name):
    return (DOCS / name).read_text(encoding="utf-8")


def test_the_public_names_are_these():
    assert set(credcore.__all__) == {
        *("fit", "Fit", "Adjustments", "Principle", "Backtest", "rate", "Rated", "Rating"),
        *("Finding", "InputError", "CredibilityWarning", "known", "load", "SavedModel"),
    }
    assert all(hasattr(credcore, name) for name in credcore.__all__)


def test_the_library_loads_neither_dagster_duckdb_nor_dash():
    script = """
import sys, polars, credcore
[getattr(credcore, name) for name in credcore.__all__]
frame = polars.DataFrame({"contract": [1, 1, 2], "period": [1, 2, 2], "loss": [1, 2, 9]})
credcore.rate(credcore.fit(frame))
print(*sys.modules)
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert {"credcore", "dagster", "duckdb", "dash"} & set(run.stdout.split()) == {"credcore"}


def test_the_manuals_examples_run():
    result = doctest.testfile(str(DOCS / "library.md"), module_relative=False, encoding="utf-8")
    assert (result.attempted > 0, result.failed) == (True, 0)


@pytest.mark.parametrize("module", [_fit, _principles])
def test_the_docstring_examples_run(module):
    result = doctest.testmod(module)
    assert (result.attempted > 0, result.failed) == (True, 0)


def test_the_manual_names_every_argument_and_setting():
    arguments = set(inspect.signature(credcore.fit).parameters) - {"frame", "options"}
    assert [name for name in arguments if f"`{name}`" not in page("library.md")] == []
    settings = [*credcore.Adjustments.model_fields, *credcore.Rating.model_fields]
    assert [
        name for name in settings if f"`{name}" not in page("adjustments.md") + page("rating.md")
    ] == []


def test_the_manual_lists_every_kind_of_finding():
    files = Path(credcore.__file__).parent.rglob("*.py")
    source = "".join(file.read_text(encoding="utf-8") for file in files)
    kinds = set(re.findall(r'Finding\(\s*[^,]+,\s*"([a-z-]+)"', source))
    assert len(kinds) > 30
    assert [kind for kind in kinds if f"`{kind}`" not in page("findings.md")] == []
