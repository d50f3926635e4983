"""How long the workbook takes, beside XlsxWriter alone on the cells of its two long sheets."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import polars as pl
import xlsxwriter

from benchmarks.speed.bench import NO_BACKTEST, Bench, Row
from benchmarks.speed.measuring import Cost, call, in_turns
from credcore_reports import export_run
from credcore_reports.sections.rates import all_contracts, price_list
from credcore_reports.sheets import SHEET_ROWS
from credcore_reports.subject import Subject
from credcore_warehouse.queries.review.listing import every_figure
from credcore_warehouse.queries.runs import find_run
from credcore_warehouse.storage.layout import Warehouse
from credcore_warehouse.storage.results import published


def measure_workbook(folder: Path, repeats: int = 1) -> list[Cost]:
    """Of the warehouse's latest run: the whole export, and then XlsxWriter alone."""
    warehouse = Warehouse(folder, lambda _: None)
    with published(warehouse) as results:
        subject = Subject(results, find_run(results), in_workbook=True)
        figures = every_figure(results, subject.scope)
        tables = [table(subject, figures) for table in (price_list, all_contracts)]
    frames = [pl.DataFrame(t.rows).select(column.key for column in t.columns) for t in tables]
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(scratch) / "rates.xlsx"
        works = [partial(export_run, warehouse, subject.run.id, out), partial(_alone, frames, out)]
        return in_turns([partial(call, work) for work in works], repeats)


def _alone(frames: list[pl.DataFrame], out: Path) -> None:
    """Its quickest way: no formats, no rows kept, and no looking at each value's type."""
    with xlsxwriter.Workbook(out, {"constant_memory": True, "use_zip64": True}) as workbook:
        for rows in (part for frame in frames for part in frame.iter_slices(SHEET_ROWS)):
            sheet = workbook.add_worksheet()
            writers = [
                sheet.write_number if t.is_numeric() else sheet.write_string for t in rows.dtypes
            ]
            for row, values in enumerate(rows.iter_rows()):
                for place, value in enumerate(values):
                    if value is not None:
                        writers[place](row, place, value)


def workbook(bench: Bench) -> Iterator[Row]:
    """Of a renewal, so that last year's columns are filled too. In processor time, once."""
    bench.run(bench.csv, NO_BACKTEST, "--year", "2025")
    bench.run(bench.csv, NO_BACKTEST, fresh=False)
    ours, alone = (Cost(cost.processor_seconds) for cost in measure_workbook(bench.warehouse))
    yield Row(f"workbook, {bench.contracts:,} contracts", ours, "XlsxWriter alone", alone)
