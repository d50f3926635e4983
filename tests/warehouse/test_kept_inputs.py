"""A run keeps the bytes that it priced, and repeats from them."""

import hashlib
import os
import subprocess
import sys

import duckdb
import polars as pl
import pyarrow as pa
import pytest

import credcore
from credcore_engine import corrections
from credcore_engine.steps import publish
from credcore_warehouse.queries.runs import Run
from library.books import book as simulated_book
from warehouse.books import RATIOS, internal, start, write_year

pytestmark = pytest.mark.slow


def kept(user):
    return {
        path.stem: pa.input_stream(str(path), compression="zstd").read()
        for path in (internal(user) / "inputs").glob("*")
    }


def test_each_file_is_kept_once_and_a_run_repeats_after_its_files_have_gone(book):
    write_year(book, 2026)
    book.credcore("run")
    files = list(book.folder.glob("book-*.csv"))
    assert kept(book) == {hashlib.sha256(f.read_bytes()).hexdigest(): f.read_bytes() for f in files}
    for file in files:
        file.unlink()
    for run in (1, 2):
        assert "all 4 premiums and rates are the same" in book.credcore("repeat", run).out


def test_a_damaged_copy_fails_verification_and_is_not_repeated_from(book):
    copy, other, _ = (internal(book) / "inputs").iterdir()
    copy.write_bytes(other.read_bytes())
    other.write_bytes(other.read_bytes()[:-9])
    outcome = book.attempt("verify")
    assert (outcome.status, outcome.out.count("no longer the copy of ../book-")) == (1, 2)
    assert "are the same" in book.credcore("repeat", 1).out
    write_year(book, 2025, RATIOS | {"a": 9})
    assert "no longer the same" in book.refused("repeat", 1)


def test_with_the_setting_off_nothing_is_kept_and_a_repeat_needs_the_files(user):
    start(user).credcore("run", "--set", "keep_inputs=false")
    assert kept(user) == {}
    assert "are the same" in user.credcore("repeat", 1).out
    write_year(user, 2025, RATIOS | {"a": 9})
    assert "book-2025.csv" in user.refused("repeat", 1)


def test_a_file_that_changes_between_pricing_and_keeping_publishes_nothing(book, monkeypatch):
    earlier, record = kept(book), publish.record_run

    def after_a_change(*arguments, **options):
        write_year(book, 2027, RATIOS | {"a": 9})
        return record(*arguments, **options)

    write_year(book, 2026)
    write_year(book, 2027)
    monkeypatch.setattr(publish, "record_run", after_a_change)
    assert "book-2027.csv changed after it was read" in book.refused("run")
    assert (kept(book), book.value("SELECT count(*) FROM runs")) == (earlier, 1)


@pytest.mark.parametrize(
    ("settings", "factor", "detected", "words"),
    [
        ('{"experience": {"start": "From"}}', 1, {}, "period of its inception"),
        ('{"experience": {}}', 2.5, {}, "rating.max_rebalance"),
        ('{"experience": {}}', None, {"date system": "1904"}, "book.xlsx are now read differently"),
    ],
)
def test_a_correction_is_named_only_for_an_old_run_on_which_it_bears(
    settings, factor, detected, words
):
    def named(settings, factor, detected, is_old=True):
        run = Run({"digest_made_later": is_old, "settings": settings, "rebalance_factor": factor})
        files = [{"path": "../book.xlsx", "sha256": "1", "detected": "{}"}]
        return list(corrections.since_format_1(run, files, {"1": detected}))

    [correction] = named(settings, factor, detected)
    assert words in correction
    assert named(settings, factor, detected, is_old=False) == []
    assert named('{"experience": {"start": "From"}, "claims": {}}', 1.9, {}) == []


def test_timestamps_that_fell_in_one_zones_years_repeat_in_another(user):
    with duckdb.connect(user.folder / "book.duckdb") as connection:
        connection.execute(
            """
            CREATE TABLE book AS
            SELECT contract, make_timestamptz(year, 1, 1, 2, 0, 0, 'UTC') AS period,
                contract * 10 + year % 3 AS loss
            FROM range(1, 5) c(contract), range(2021, 2025) y(year)
            """
        )
    user.write("credcore.toml", '[experience]\npath = "book.duckdb"\nperiod_length = "year"\n')

    def said(zone, *command):
        command = [sys.executable, "-c", "from credcore_cli.main import main; main()", *command]
        done = subprocess.run(
            command, cwd=user.folder, env=os.environ | {"TZ": zone}, capture_output=True, check=True
        )
        return (done.stdout + done.stderr).decode()

    said("UTC", "run", "--no-backtest")
    assert "are the same" in said("America/New_York", "repeat", "1")
    assert "Reading the experience" in said("America/New_York", "run", "--no-backtest")


def test_the_corrections_of_format_3_are_named_where_they_bear(monkeypatch):
    def named(method, frame):
        portfolio = credcore.fit(frame, factors=["age"])._portfolio
        return list(corrections.since_format_2(Run({"method": method}), portfolio))

    frame = simulated_book(30)
    assert named("bootstrap", frame) == []
    assert "caps large losses" in named("dynamic", frame)[0]
    for period in (1, 6):
        blank = frame.with_columns(pl.when(pl.col("period") != period).then("age"))
        assert "A blank 'age'" in named("bootstrap", blank)[0]
    monkeypatch.setattr(corrections, "SAMPLE_CELLS", 100)
    assert "from a sample" in named("bootstrap", frame)[0]
