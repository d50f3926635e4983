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
from library.finding_kinds import kinds_in

DOCS = Path(__file__).parents[2] / "docs"


def page(name):
    return (DOCS / name).read_text(encoding="utf-8")


def test_the_public_names_are_these():
    assert set(credcore.__all__) == {
        *("fit", "Fit", "Adjustments", "Principle", "Backtest", "rate", "Rated", "Rating"),
        *("Finding", "InputError", "CredibilityWarning", "known", "load", "SavedModel"),
    }
    assert all(hasattr(credcore, name) for name in credcore.__all__)


@pytest.mark.slow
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


@pytest.mark.parametrize("name", ["library", "dynamic", "rating", "findings", "saved-models"])
def test_the_manuals_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = doctest.testfile(str(DOCS / f"{name}.md"), module_relative=False, encoding="utf-8")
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


def documented_kinds(text):
    """Return the kinds in the first column of the page's tables of findings."""
    tables = re.findall(r"^\| kind \|.*?(?:\n\n|\Z)", text, re.MULTILINE | re.DOTALL)
    cells = re.findall(r"^\|(.*?)\|", "".join(tables), re.MULTILINE)
    return set(re.findall(r"`(.*?)`", "".join(cells)))


@pytest.mark.slow
def test_the_manual_lists_exactly_the_kinds_of_finding_that_the_code_gives():
    folders = ("credcore", "warehouse", "pipelines", "dashboard", "cli")
    files = [file for folder in folders for file in (DOCS.parent / folder).rglob("*.py")]
    given = kinds_in(file.read_text(encoding="utf-8") for file in files)
    documented = documented_kinds(page("findings.md"))
    assert {"negative-margin", "sentinel", "total-rows", "prior-year-replaced"} <= given
    assert given - documented == set(), "document these, or add other words to NOT_KINDS"
    assert documented - given == set(), "no code gives these"


WRAPPER = "def report(text, name): return Finding('note', name, text)"


@pytest.mark.parametrize(
    "sources",
    [
        ["Finding('note', 'new', text)"],
        ["findings.Finding(severity, message=text, kind='new')"],
        ["class Hint(Finding): ...", "class Tip(Hint): ...", "Tip(severity, 'new', text)"],
        [WRAPPER, "rows.report(text, 'new')"],
        ["def warn(self, *, k): return report('', k)", WRAPPER, "rows.warn(k='new')"],
        ["KIND = 'new'", "Finding('note', KIND, text)"],
        ["kind = 'new' if rare else 'new'\nFinding('note', kind, text)"],
        ["T = {'new': ('note', 'row')}\nfor k, (s, noun) in T.items(): Finding(s, k, noun)"],
        ["T = {'row': ('note', 'new')}\nfor noun, (s, k) in T.items(): Finding(s, k, noun)"],
        ["row = {'severity': 'note', 'kind': 'new'}"],
    ],
)
def test_a_kind_of_finding_is_seen_however_it_is_built(sources):
    assert kinds_in(sources) == {"new"}


@pytest.mark.parametrize(
    ("source", "kinds"),
    [
        ("Finding('note', lookup('very-new'), text)", {"very-new"}),
        ("Finding('note', f'odd-{noun}', text)", {"f'odd-{noun}'"}),
        ("def old(finding: Finding): return finding.kind == 'now-unused'", set()),
    ],
)
def test_a_computed_kind_is_seen_and_a_kind_that_is_only_read_is_not(source, kinds):
    assert kinds_in([source]) == kinds
