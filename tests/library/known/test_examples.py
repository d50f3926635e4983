"""The examples in the docstrings and the manual of `credcore.known` run as written."""

import doctest
import importlib
import pkgutil
from pathlib import Path

from credcore import known

MANUAL = Path(__file__).parents[3] / "docs" / "known-structure.md"


def test_the_docstring_examples_run():
    names = [module.name for module in pkgutil.iter_modules(known.__path__, "credcore.known.")]
    results = [doctest.testmod(importlib.import_module(name)) for name in names]
    assert sum(result.attempted for result in results) > 0
    assert sum(result.failed for result in results) == 0


def test_the_manuals_examples_run():
    result = doctest.testfile(str(MANUAL), module_relative=False, encoding="utf-8")
    assert result.attempted > 0
    assert result.failed == 0


def test_the_manual_names_everything_public():
    text = MANUAL.read_text(encoding="utf-8")
    assert [name for name in known.__all__ if f"`{name}`" not in text] == []
