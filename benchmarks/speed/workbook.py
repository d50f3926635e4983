"""How long the workbook takes, beside XlsxWriter alone on the cells of its two long sheets."""

import argparse
import sys
import tempfile
from functools import partial
from pathlib import Path

import polars as pl
import xlsxwriter

from benchmarks.speed import data
from benchmarks.speed.measuring import Cost, call, command, in_turns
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


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.speed.workbook", description=__doc__
    )
    parser.add_argument("--contracts", type=int, default=1_000_000)
    parser.add_argument("--repeats", type=int, default=1)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        source, folder = Path(scratch) / "book.parquet", Path(scratch) / "warehouse"
        data.portfolio(arguments.contracts).write_parquet(source)
        run = (Path(sys.executable).with_name("credcore"), "run", source, "--warehouse", folder)
        for year in (("--year", "2025"), ()):
            command(*run, "--no-backtest", *year)
        ours, alone = (cost.seconds for cost in measure_workbook(folder, arguments.repeats))
    print(f"The workbook of {arguments.contracts:,} contracts: {ours:.1f} s.")
    print(f"XlsxWriter alone: {alone:.1f} s. The workbook takes {ours / alone:.2f} times that.")


if __name__ == "__main__":
    main()
