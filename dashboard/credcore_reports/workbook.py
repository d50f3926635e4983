"""The Excel workbook of a run: which sheets it has, and in what order."""

import io
import tempfile
from collections.abc import Callable
from dataclasses import replace

import xlsxwriter
from xlsxwriter.exceptions import FileCreateError

from credcore_reports import heading
from credcore_reports.content import Section, Table
from credcore_reports.context import ReportContext
from credcore_reports.report_sheets import ReportSheet
from credcore_reports.sections import sections
from credcore_reports.sections.rates import all_contracts, column_meanings, price_list
from credcore_reports.sheets import PROGRESS_ROWS, WorkbookWriter
from credcore_warehouse.queries.review.listing import contract_figures
from credcore_warehouse.queries.runs import Run
from credcore_warehouse.storage.results import Results


def workbook_bytes(results: Results, run: Run, notify: Callable[[str], None]) -> bytes:
    """Return the run's workbook as the bytes of an .xlsx file. `notify` gets progress messages."""
    buffer = io.BytesIO()
    with tempfile.TemporaryDirectory(prefix="credcore-", ignore_cleanup_errors=True) as scratch:
        # Each row goes to a scratch file as it is written, so rows must be written in order.
        options = {"constant_memory": True, "tmpdir": scratch, "use_zip64": True}
        workbook = xlsxwriter.Workbook(buffer, options)
        workbook.set_properties({"title": f"Rates of run {run.id}", "author": "credcore"})
        workbook.set_custom_property("run_digest", run["digest"])
        _write_sheets(
            WorkbookWriter(workbook, heading.footer(run), notify),
            ReportContext(results, run, in_workbook=True),
        )
        if run["contracts"] > PROGRESS_ROWS:
            notify("Compressing the workbook...")
        try:
            workbook.close()
        except FileCreateError as error:
            raise error.args[0] from None
    return buffer.getvalue()


def _write_sheets(writer: WorkbookWriter, context: ReportContext) -> None:
    """Write all the sheets, in order."""
    results, run = context.results, context.run
    figures = contract_figures(results, context.scope)
    warnings = heading.export_warnings(results, run)
    approval = (heading.approval(run), "approved" if run["is_approved"] else "unapproved")
    prices = price_list(context, figures)
    banner = [(f"{heading.title(run)}, run {run.id}. {prices.note}", "note"), approval]
    if warnings:
        banner.append(("Read the warnings at the top of the Summary sheet first.", "warning"))
    writer.write_long_table(prices, banner)

    first, *others = sections(context)
    page = ReportSheet(writer, first.title, heading.title(run), first.visible_tables)
    page.add_text(f"{heading.byline(run)}. {context.unit_note}", "note")
    page.add_text(*approval)
    for warning in warnings:
        page.add_text(warning, "warning")
    page.add_text(heading.digest(run), "note")
    page.add_tables()
    writer.write_long_table(all_contracts(context, figures))
    for section in (*others, Section("Glossary", [column_meanings(context)])):
        tables = [
            _cross_reference(table) if table.sheet else table for table in section.visible_tables
        ]
        ReportSheet(writer, section.title.split()[0], section.title, tables).add_tables()
        for table in section.visible_tables:
            if table.sheet:
                writer.write_long_table(table)
    writer.charts.write_data()


def _cross_reference(table: Table) -> Table:
    """Return a placeholder for a long table, which tells the reader which worksheet has it."""
    return replace(table, columns=[], rows=[], empty=f"See the sheet {table.sheet}.")
