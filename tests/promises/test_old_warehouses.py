"""Warehouses written by earlier releases still open, verify, repeat and quote.

Each fixture is a whole project, as the release of its format left it. Never make a released fixture
again.
"""

import json
import tarfile

import duckdb
import pytest

import credcore
from credcore_warehouse.schema import FORMAT
from support import FIXTURES

pytestmark = pytest.mark.slow


@pytest.fixture(params=range(1, FORMAT + 1), ids=lambda number: f"format {number}")
def old(request, user):
    return unpacked(user, request.param)


def unpacked(user, number):
    """Extract the project of format `number` into the user's folder, and return the user."""
    with tarfile.open(FIXTURES / "warehouses" / f"format-{number}.tar.xz") as archive:
        archive.extractall(user.folder, filter="data")
    return user


def in_order(rows):
    """Return the rows sorted and rounded, because sums in views vary in their last bits."""
    rounded = (
        {name: float(f"{v:.10g}") if isinstance(v, float) else v for name, v in row.items()}
        for row in rows
    )
    return sorted(json.dumps(row, default=str) for row in rounded)


def test_every_view_gives_the_rows_that_it_gave(old):
    old.credcore("runs")
    with duckdb.connect(old.folder / "credcore-warehouse/results.duckdb", read_only=True) as client:
        for view, rows in json.loads((old.folder / "views.json").read_text()).items():
            columns = [f'"{name}"' for name in rows[0]] if rows else ["*"]
            found = client.table(view).select(", ".join(columns))
            assert in_order(found.to_arrow_table().to_pylist()) == in_order(rows), view


def test_its_runs_verify_repeat_and_export_and_its_next_run_applies_its_decisions(old):
    old.credcore("verify")
    last = old.value("SELECT max(run_id) FROM runs")
    for run in (1, old.value("SELECT max(run_id) FROM runs WHERE method = 'bootstrap'")):
        assert "are the same" in old.credcore("repeat", run).out
    assert "Wrote run 1" in old.credcore("export", "report.html", "--run", 1).out
    old.credcore("run")
    new = f"WHERE run_id = {last + 1}"
    assert old.pairs(f"SELECT contract, z FROM applied_overrides {new}") == {"2": 0.5}
    assert old.sql(f"FROM findings {new} AND kind = 'past-data-changed'") == []
    assert old.value(f"SELECT prior_run_id FROM runs {new}") == 1


def test_its_fitted_model_quotes_the_premiums_that_it_gave_or_says_why_not(old):
    quote = "quote", "policies.csv", "--claims", "claims.csv", "--format", "json", "--run"
    run = old.value("SELECT max(run_id) FROM runs WHERE is_approved")
    if old.value(f"SELECT digest_made_later FROM runs WHERE run_id = {run}"):
        assert "earlier credcore" in old.refused(*quote, run)
    else:
        quoted = {
            row["contract"]: row["premium"] for row in json.loads(old.credcore(*quote, run).out)
        }
        stored = old.pairs(f"SELECT contract, premium FROM premiums WHERE run_id = {run}")
        assert quoted == pytest.approx(stored, rel=1e-12)
        old.credcore("export", "model.json", "--run", run)
        files = (old.folder / name for name in ("policies.csv", "claims.csv"))
        loaded = credcore.load(old.folder / "model.json").quote(*files)
        assert dict(loaded["contract", "premium"].rows()) == pytest.approx(stored, rel=1e-12)


def test_repeat_names_the_correction_to_dynamic_only_for_a_run_from_before_it(new_user):
    before, since = (unpacked(new_user(), number).attempt("repeat", 5) for number in (2, 3))
    assert (before.status, since.status) == (1, 0)
    assert "'dynamic' now caps large losses" in before.err
