"""An upgrade to a newer format is atomic, and an older credcore then refuses the warehouse."""

import signal
import sys

import pytest

from credcore_warehouse.schema import FORMAT, MIGRATIONS
from warehouse.faults.commands import RUN, contents, credcore, shown, whole_runs
from warehouse.faults.injection import before, die, injectable

pytestmark = pytest.mark.slow

NEXT = FORMAT + 1
FORMATS = "SELECT max(format) FROM store.formats"


@injectable
def as_the_next_version(folder):
    """Make credcore behave as a future release that has one more schema file."""
    migration = folder / f"{NEXT:03}_1_more.sql"
    migration.write_text("ALTER TABLE store.applied_overrides ADD COLUMN contract VARCHAR;")
    MIGRATIONS.append(migration)
    for name, module in list(sys.modules.items()):
        if name.startswith("credcore_warehouse.") and hasattr(module, "FORMAT"):
            module.FORMAT = NEXT


def test_an_upgrade_happens_whole_or_not_at_all_and_keeps_the_runs(warehouse, tmp_path):
    newer = as_the_next_version(tmp_path)
    halfway = before("credcore_warehouse.schema.migrating:_comment", die())
    credcore(warehouse, "runs", faults=[newer, halfway], status=-signal.SIGKILL)
    credcore(warehouse, "note", "this version still writes")
    assert shown(warehouse, FORMATS) == [(FORMAT,)]

    assert f"to format {NEXT}" in credcore(warehouse, "runs", faults=[newer]).err
    assert shown(warehouse, FORMATS) == [(NEXT,)]
    assert shown(warehouse, "SELECT count(contract) FROM store.applied_overrides") == [(0,)]
    assert (
        shown(warehouse, "SELECT 1 FROM duckdb_columns() WHERE NOT internal AND comment IS NULL")
        == []
    )
    assert whole_runs(warehouse) == [1]


@pytest.mark.parametrize("recorded", [True, False], ids=["published", "only in the master"])
def test_a_newer_warehouse_is_refused_untouched(warehouse, tmp_path, recorded):
    credcore(warehouse, "runs", faults=[as_the_next_version(tmp_path)])
    if not recorded:
        (warehouse / "internal/published.json").unlink()
    earlier = contents(warehouse)
    for arguments in (RUN, ("runs",), ("approve", 1)):
        error = credcore(warehouse, *arguments, status=2).err
        assert f"has format {NEXT}, from a newer credcore" in error
    assert contents(warehouse) == earlier
