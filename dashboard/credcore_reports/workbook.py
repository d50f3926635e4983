"""The workbook: which sheets it has, and in what order."""

import io
import tempfile
from collections.abc import Callable
from dataclasses import replace

import xlsxwriter
from xlsxwriter.exceptions import FileCreateError

from credcore_reports import heading
from credcore_reports.content import Section, Table
from credcore_reports.sections import sections
from credcore_reports.sections.rates import all_contracts, column_meanings, price_list
from credcore_reports.sheet_pages import Page
from credcore_reports.sheets import LONG, Book
from credcore_reports.subject import Subject
from credcore_warehouse.queries.review.listing import every_figure
from credcore_warehouse.queries.runs import Run
from credcore_warehouse.storage.results import Results


def workbook_bytes(results: Results, run: Run, notify: Callable[[str], None]) -> bytes:
    buffer = io.BytesIO()
    with tempfile.TemporaryDirectory(prefix="credcore-", ignore_cleanup_errors=True) as scratch:
        # Each row goes to a scratch file as it is written, so rows must be written in order.
        options = {"constant_memory": True, "tmpdir": scratch, "use_zip64": True}
        workbook = xlsxwriter.Workbook(buffer, options)
        workbook.set_properties({"title": f"Rates of run {run.id}", "author": "credcore"})
        workbook.set_custom_property("run_digest", run["digest"])
        _fill(Book(workbook, heading.footer(run), notify), Subject(results, run, in_workbook=True))
        if run["contracts"] > LONG:
            notify("Compressing the workbook...")
        try:
            workbook.close()
        except FileCreateError as error:
            raise error.args[0] from None
    return buffer.getvalue()


def _fill(book: Book, subject: Subject) -> None:
    results, run = subject.results, subject.run
    figures, cautions = every_figure(results, subject.scope), heading.cautions(results, run)
    standing = (heading.approval(run), "approved" if run["is_approved"] else "unapproved")
    prices = price_list(subject, figures)
    banner = [(f"{heading.title(run)}, run {run.id}. {prices.note}", "note"), standing]
    if cautions:
        banner.append(("Read the cautions on the sheet Summary first.", "caution"))
    book.listing(prices, banner)

    first, *others = sections(subject)
    page = Page(book, first.title, heading.title(run), first.shown)
    page.say(f"{heading.byline(run)}. {subject.rates_are}", "note")
    page.say(*standing)
    for caution in cautions:
        page.say(caution, "caution")
    page.say(heading.digest(run), "note")
    page.add_tables()
    book.listing(all_contracts(subject, figures))
    for section in (*others, Section("Glossary", [column_meanings(subject)])):
        tables = [_pointer(table) if table.sheet else table for table in section.shown]
        Page(book, section.title.split()[0], section.title, tables).add_tables()
        for table in section.shown:
            if table.sheet:
                book.listing(table)
    book.charts.write_data()


def _pointer(table: Table) -> Table:
    return replace(table, columns=[], rows=[], empty=f"See the sheet {table.sheet}.")
