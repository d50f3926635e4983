import errno
import os

import duckdb
import polars as pl
import pytest

from credcore import InputError
from credcore_reports import export_run, sheets
from credcore_reports.broker import broker_text
from credcore_warehouse.storage.layout import RunError

pytestmark = pytest.mark.slow

PREMIUMS = "FROM premiums_history WHERE run_id = 3 ORDER BY contract"


def test_parquet_is_exactly_the_premiums_view(reviewed, awkward_ids):
    frame = pl.read_parquet(reviewed.export(3, ".parquet"))
    assert frame.rows() == reviewed.sql(PREMIUMS)
    assert set(awkward_ids) < set(frame["contract"])
    critical = reviewed.sql(
        "SELECT message FROM findings WHERE run_id = 3 AND severity = 'critical'"
    )
    assert sorted(reviewed.messages) == sorted(f"Warning: {message}" for (message,) in critical)


def test_csv_has_the_same_figures_and_warns_of_the_ids_it_escaped(reviewed):
    exact = pl.read_parquet(reviewed.export(3, ".parquet"))
    frame = pl.read_csv(reviewed.export(3, ".CSV"), schema_overrides=exact.schema).drop(
        "run_digest"
    )
    assert frame.drop("contract", "segment").equals(exact.drop("contract", "segment"))
    assert set(frame["contract"]) - set(exact["contract"]) == {"'=1+1", "'@SUM(A1)"}
    assert "contract of 2 rows, such as =1+1" in reviewed.messages[0]


def test_exporting_another_run_than_the_approved_one_warns(reviewed):
    reviewed.export(2, ".parquet")
    assert reviewed.messages[-2:] == [
        "Warning: Run 3 is approved for this year, not run 2.",
        "Warning: The overrides have changed since run 2 was made.",
    ]


def test_exporting_a_run_with_no_rates_warns(bare):
    assert pl.read_csv(bare.export(2, ".csv"))["charged_rate"].null_count() == 240
    assert "no rates" in bare.messages[0]


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("out.pdf", "no known format. Use .xlsx, .html, .csv, .parquet"),
        ("out", "no known format. Use"),
        ("missing/out.csv", "There is no folder"),
        ("book.csv/out.csv", "There is no folder"),
        ("warehouse/out.csv", "inside the warehouse"),
        ("warehouse/internal/out.xlsx", "inside the warehouse"),
        ("book.csv", "an input file"),
        ("warehouse/../book.csv", "an input file"),
        ("x" * 300 + ".csv", "Cannot write"),
    ],
)
def test_a_bad_destination_is_refused_and_nothing_changes(reviewed, name, message):
    def files():
        return {path: path.stat().st_size for path in reviewed.folder.rglob("*.*")}

    before = files()
    with pytest.raises(InputError, match=message):
        export_run(reviewed.warehouse, 3, reviewed.folder / name)
    assert files() == before


def test_links_do_not_get_round_the_refusals(reviewed, tmp_path):
    (tmp_path / "input.csv").symlink_to(reviewed.folder / "book.csv")
    (tmp_path / "store").symlink_to(reviewed.warehouse.folder)
    (tmp_path / "folder.csv").mkdir()
    for name, message in [
        ("input.csv", "an input file"),
        ("store/out.csv", "inside the warehouse"),
        ("folder.csv", "not a file"),
    ]:
        with pytest.raises(InputError, match=message):
            export_run(reviewed.warehouse, 3, tmp_path / name)


def test_an_unknown_run_is_refused(reviewed, tmp_path):
    with pytest.raises(InputError, match="There is no run 99"):
        export_run(reviewed.warehouse, 99, tmp_path / "out.csv")


def test_a_full_disk_keeps_the_earlier_export(reviewed, tmp_path, monkeypatch):
    def full(_handle):
        raise OSError(errno.ENOSPC, "No space left on device")

    (out := tmp_path / "out.csv").write_text("earlier")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(RunError, match="No space left"):
        export_run(reviewed.warehouse, 3, out)
    assert [(path, path.read_text()) for path in tmp_path.iterdir()] == [(out, "earlier")]


def test_an_earlier_export_is_replaced_and_keeps_its_permissions(reviewed, tmp_path):
    (out := tmp_path / "out.csv").touch(0o600)
    export_run(reviewed.warehouse, 3, out)
    assert out.read_text(encoding="utf-8").startswith("run_id,portfolio,")
    assert out.stat().st_mode & 0o777 == 0o600


def test_every_export_carries_the_runs_digest(reviewed):
    [(digest,)] = reviewed.sql("SELECT digest FROM runs WHERE run_id = 3")
    assert pl.read_parquet_metadata(reviewed.export(3, ".parquet"))["run_digest"] == digest
    assert set(pl.read_csv(reviewed.export(3, ".csv"), infer_schema=False)["run_digest"]) == {
        digest
    }
    assert digest in reviewed.report(3).text
    assert any(digest in str(row[0]) for row in reviewed.workbook(3)["Summary"].values)


def test_a_run_that_fails_verification_is_not_exported(once_free):
    for copy in (once_free.folder / "warehouse").rglob("*.duckdb"):
        with duckdb.connect(copy) as client:
            client.execute("UPDATE store.runs SET charged_total = 99")
    for suffix in (".csv", ".parquet", ".xlsx", ".html"):
        with pytest.raises(RunError, match="outside credcore"):
            once_free.export(3, suffix)
    with pytest.raises(RunError, match="outside credcore"):
        broker_text(once_free.warehouse, 3, "C1")
    assert not list(once_free.folder.glob("run-*"))


def test_a_long_workbook_reports_its_progress(reviewed, monkeypatch):
    monkeypatch.setattr(sheets, "PROGRESS_ROWS", 10)
    reviewed.export(3, ".xlsx")
    assert "Writing Rates: 10 of 14 rows..." in reviewed.messages
