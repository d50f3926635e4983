"""Where the tests find their data."""

import json
import os
from pathlib import Path

import pytest

FIXTURES = Path(__file__).parent / "fixtures"
SMALL_PANEL = FIXTURES / "small-panel.csv"


def expected(name):
    """Return the reference figures in the JSON fixture of that name."""
    return json.loads((FIXTURES / "reference" / f"{name}.json").read_text())


def real_data(name):
    """Return the path of a public data set, or skip the test if its folder is not set."""
    folder = os.environ.get("CREDCORE_REFERENCE_DATA")
    if not folder:
        pytest.skip(f"set CREDCORE_REFERENCE_DATA to the folder that holds {name}")
    return Path(folder).resolve() / name
