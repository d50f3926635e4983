"""The workbook: which sheets it has, and in what order."""

import io
import tempfile
from dataclasses import replace

import xlsxwriter
from xlsxwriter.exceptions import FileCreateError

from credcore_reports import heading
from credcore_reports.content import Section, Table
from credcore_reports.sections import sections
from credcore_reports.sections.rates import all_contracts, column_meanings
from credcore_reports.sheets import Book
from credcore_reports.subject import Subject
from credcore_warehouse.queries.runs import Run
from credcore_warehouse.storage.results import Results


def workbook_bytes(results: Results, run: Run) -> bytes:
    buffer = io.BytesIO()
    with tempfile.TemporaryDirectory(prefix="credcore-", ignore_cleanup_errors=True) as scratch:
        # Each row goes to a scratch file as it is written, so rows must be written in order.
        options = {"constant_memory": True, "tmpdir": scratch, "use_zip64": True}
        workbook = xlsxwriter.Workbook(buffer, options)
        workbook.set_properties({"title": f"Rates of run {run.id}", "author": "credcore"})
        _fill(Book(workbook, heading.footer(run)), Subject(results, run, in_workbook=True))
        try:
            workbook.close()
        except FileCreateError as error:
            raise error.args[0] from None
    return buffer.getvalue()


def _fill(book: Book, subject: Subject) -> None:
    results, run = subject.results, subject.run
    first, *others = sections(subject)
    page = book.page(first.title, heading.title(run), first.shown)
    page.say(heading.byline(run), "note")
    page.say(heading.approval(run), "approved" if run["is_approved"] else "unapproved")
    for caution in heading.cautions(results, run):
        page.say(caution, "caution")
    page.add_tables()
    book.listing(all_contracts(subject))
    for section in (*others, Section("Glossary", [column_meanings(subject)])):
        tables = [_pointer(table) if table.sheet else table for table in section.shown]
        book.page(section.title.split()[0], section.title, tables).add_tables()
        for table in section.shown:
            if table.sheet:
                book.listing(table)


def _pointer(table: Table) -> Table:
    return replace(table, columns=[], rows=[], empty=f"See the sheet {table.sheet}.")
