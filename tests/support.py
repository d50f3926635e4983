"""Where the tests find their data."""

import json
import os
from pathlib import Path

import pytest

FIXTURES = Path(__file__).parent / "fixtures"
SMALL_PANEL = FIXTURES / "small-panel.csv"


def expected(name):
    return json.loads((FIXTURES / "reference" / f"{name}.json").read_text())


def real_data(name):
    """A public portfolio that the repository does not carry. Skips the test without it."""
    folder = os.environ.get("CREDCORE_REFERENCE_DATA")
    if not folder:
        pytest.skip(f"set CREDCORE_REFERENCE_DATA to the folder that holds {name}")
    return Path(folder).resolve() / name
