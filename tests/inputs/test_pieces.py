"""Pieces read in parallel must give the same result as pieces read in sequence."""

import pickle
from concurrent.futures import Executor, Future
from dataclasses import replace
from datetime import date

import polars as pl
import pytest

from credcore.errors import InputError
from credcore_inputs import limits
from credcore_inputs.formats import pieces

pytestmark = pytest.mark.slow

GROUP, ROWS = 20, 240


class Elsewhere(Executor):
    """An executor that works on copies of its arguments, as another machine would."""

    def __init__(self):
        self.results = []

    def submit(self, task, argument):
        result = task(pickle.loads(pickle.dumps(argument)))
        self.results.append(pickle.loads(pickle.dumps(result)))
        (done := Future()).set_result(self.results[-1])
        return done


def book(**columns):
    row = pl.int_range(ROWS)
    plain = {"contract": pl.format("C{}", row // 4), "period": 2021 + row % 4}
    return pl.select(**plain | {"loss": row * 1.5, "exposure": 1.0 + row % 3} | columns)


def at(rows, value, otherwise):
    return pl.when(pl.int_range(ROWS).is_in(list(rows))).then(value).otherwise(otherwise)


def text(value):
    return pl.lit(value, pl.String)


ROW, LATE = pl.int_range(ROWS), range(200, ROWS)
IDS = pl.format("C{}", ROW // 4)
DAYS = pl.date(2021 + ROW % 4, 1, 1)
BOOKS = {
    "plain": (book(), {}),
    "a decimal comma proved first": (book(loss=at([0], text("1,5"), text("1,234"))), {}),
    "a decimal comma proved last": (book(loss=at([230], text("1,5"), text("1,234"))), {}),
    "a decimal mark never proved": (book(loss=at([70, 130], text("1,234"), text("7"))), {}),
    "marks that clash": (book(loss=at(LATE, text("1,5"), text("1.5"))), {}),
    "a date order proved last": (
        book(period=at([235], text("12/31/2024"), pl.format("01/02/{}", 2021 + ROW % 4))),
        {"period_length": "month"},
    ),
    "quarters after years": (book(period=at(LATE, text("2024Q1"), text("2023"))), {}),
    "financial years after plain ones": (book(period=at(LATE, text("FY2024"), text("2023"))), {}),
    "ids with .0 late": (book(contract=at(LATE, pl.format("{}.0", ROW % 9), ROW % 50)), {}),
    "ids alike at a later top": (book(contract=at([101], text("c25"), IDS)), {}),
    "faults throughout": (book(loss=at(range(3, ROWS, 31), text("x"), text("1.5"))), {}),
    "a blank period at a later top": (book(period=at([60], None, 2021 + ROW % 4)), {}),
    "codes for missing": (book(loss=at([45, 150, 220], -999.0, ROW * 1.5)), {}),
    "currencies": (book(currency=at(LATE, text("EUR"), text("USD"))), {}),
    "a total": (
        pl.concat([book(), book().sum().with_columns(contract=text("Total"), period=None)]),
        {},
    ),
    "a subtotal of the piece before": (
        book(
            contract=at([40], text("C9 Total"), IDS),
            period=at([40], None, 2021 + ROW % 4),
        ),
        {},
    ),
    "snapshots unnamed": (book(period=2021, valued=pl.date(2021 + ROW % 4, 12, 31)), {}),
    "snapshots": (book(period=2021, at=pl.date(2021 + ROW % 4, 12, 31)), {"evaluated": "at"}),
    "lags, then a date": (book(at=at(LATE, text("2025-12-31"), text("12"))), {"evaluated": "at"}),
    "open terms": (
        book(start=DAYS, end=at([90, 170], None, DAYS.dt.offset_by("364d"))).drop("period"),
        {"start": "start", "end": "end", "as_of": date(2024, 12, 31)},
    ),
    "a factor that is blank at first": (
        book(zone=at(LATE, text("north"), None)),
        {"factors": ["zone"]},
    ),
    "a factor that is blank at last": (
        book(zone=at(LATE, None, text("north"))),
        {"factors": ["zone"]},
    ),
}


def outcome(read, path, **settings):
    try:
        result = read(path, **settings)
    except InputError as error:
        return str(error)
    files = [replace(file, sha256="", bytes=0) for file in result.reading.files]
    findings = [(f.kind, f.message, f.rows, f.amount) for f in result.reading.findings]
    rows = result.frame.sort("file", "line", "period").rows()
    return rows, findings, replace(result.reading, files=files, findings=())


@pytest.fixture(autouse=True)
def small_batches(monkeypatch):
    monkeypatch.setattr(limits, "BATCH_ROWS", GROUP)


@pytest.mark.parametrize("name", BOOKS)
def test_row_groups_read_in_parallel_give_the_same_result_as_one_piece(
    read, tmp_path, monkeypatch, name
):
    (frame, settings), path, workers = BOOKS[name], tmp_path / "book.parquet", Elsewhere()
    frame.write_parquet(path, row_group_size=GROUP)
    apart = outcome(read, path, executor=workers, **settings)
    assert len(workers.results) >= ROWS // GROUP

    monkeypatch.setattr(pieces, "_row_groups", lambda _: [])
    monkeypatch.setattr(limits, "BATCH_ROWS", GROUP - 1)  # even batches of GROUP rows again
    assert apart == outcome(read, path, **settings)


@pytest.mark.parametrize("name", BOOKS)
def test_files_read_in_parallel_give_the_same_result_as_in_sequence(
    read, tmp_path, monkeypatch, name
):
    (frame, settings), path, workers = BOOKS[name], tmp_path / "*.csv", Elsewhere()
    for number, part in enumerate(frame.iter_slices(100)):
        part.write_csv(tmp_path / f"{number}.csv", separator=";")
    apart = outcome(read, path, executor=workers, **settings)
    assert len(workers.results) >= 3

    monkeypatch.setattr(pieces.Piece, "is_same_here", lambda _: False)
    assert apart == outcome(read, path, **settings)


def test_a_fault_in_a_later_row_group_is_named_by_its_row_in_the_file(refusal, tmp_path):
    book(loss=at([207], text("x"), text("1.5"))).write_parquet(
        path := tmp_path / "book.parquet", row_group_size=GROUP
    )
    message = refusal(path, executor=Elsewhere())
    assert f"{path}, row 208, column 'loss': 'x' is not a number" in message


def test_a_worker_that_has_another_file_at_the_path_reads_nothing(read, tmp_path, monkeypatch):
    class Stale(Elsewhere):
        def submit(self, task, argument):
            with monkeypatch.context() as there:
                there.setattr(pieces, "_stamp", lambda _: (1, 1))
                return super().submit(task, argument)

    book().write_parquet(path := tmp_path / "book.parquet", row_group_size=GROUP)
    result = read(path, executor=(workers := Stale()))
    assert workers.results == [None] * (ROWS // GROUP)
    assert result["loss"] == [1.5 * row for row in range(ROWS)]
