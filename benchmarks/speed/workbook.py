"""The benchmark of the workbook, against XlsxWriter alone on the cells of its two long sheets."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import polars as pl
import xlsxwriter

from benchmarks.speed.bench import NO_BACKTEST, Bench, Result
from benchmarks.speed.measuring import Cost, call
from credcore_reports import export_run
from credcore_reports.context import ReportContext
from credcore_reports.sections.rates import all_contracts, price_list
from credcore_reports.sheets import SHEET_ROWS
from credcore_warehouse.queries.review.listing import contract_figures
from credcore_warehouse.queries.runs import find_run
from credcore_warehouse.storage.layout import Warehouse
from credcore_warehouse.storage.results import open_results


def measure_workbook(folder: Path, out: Path) -> list[Cost]:
    """Return the cost of exporting the latest run, and then that of XlsxWriter alone.

    The two workbooks are left in the folder `out`, as credcore.xlsx and alone.xlsx.
    """
    warehouse = Warehouse(folder, lambda _: None)
    with open_results(warehouse) as results:
        context = ReportContext(results, find_run(results), in_workbook=True)
        figures = contract_figures(results, context.scope)
        tables = [table(context, figures) for table in (price_list, all_contracts)]
    frames = [pl.DataFrame(t.rows).select(column.key for column in t.columns) for t in tables]
    ours = call(partial(export_run, warehouse, context.run.id, out / "credcore.xlsx"))
    return [ours, call(partial(_alone, frames, out / "alone.xlsx"))]


def _alone(frames: list[pl.DataFrame], out: Path) -> None:
    """Write the frames in XlsxWriter's fastest way: streamed, with no formats or type checks."""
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


def workbook(bench: Bench) -> Iterator[Result]:
    """Yield the processor time of exporting a renewal, which also fills last year's columns."""
    bench.run(bench.csv, NO_BACKTEST, "--year", "2025")
    bench.run(bench.csv, NO_BACKTEST, fresh=False)
    costs = measure_workbook(bench.warehouse, bench.folder)
    ours, alone = (Cost(cost.processor_seconds) for cost in costs)
    yield Result(f"workbook, {bench.contracts:,} contracts", ours, "XlsxWriter alone", alone)
