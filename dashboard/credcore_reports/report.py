"""The report: one HTML file with no script, which asks for nothing else."""

from collections import deque

from jinja2 import Environment, PackageLoader, StrictUndefined

from credcore_reports import charts, heading
from credcore_reports.content import Section, Styled, Subject, Table
from credcore_reports.sections import sections
from credcore_reports.sections.rates import largest_contracts
from credcore_reports.styles import Scale, shown
from credcore_warehouse.queries import exports as queries
from credcore_warehouse.queries.runs import Run
from credcore_warehouse.storage.results import Results

MOST_ROWS = 100


def report_bytes(results: Results, run: Run) -> bytes:
    subject = Subject(results, run, Scale.of(*queries.low_figures(results, run)))
    environment = Environment(
        loader=PackageLoader("credcore_reports", "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = environment.get_template("report.html").render(
        run=run,
        title=heading.title(run),
        byline=heading.byline(run),
        approval=heading.approval(run),
        footer=heading.footer(run),
        cautions=heading.cautions(results, run),
        sections=[*sections(subject), Section("Contracts", [largest_contracts(subject)])],
        lines=_lines,
        shown=shown,
        charts=charts,
    )
    return page.encode()


def _lines(table: Table) -> tuple[list[tuple[list[Styled], bool]], int]:
    """The rows to show, with any total after them, and how many are left out."""
    lines = list(table.lines(MOST_ROWS))
    if (
        len(table.rows) > MOST_ROWS
        and isinstance(table.rows, list)
        and table.rows[-1].get("strong")
    ):
        lines += deque(table.lines(), 1)
    return lines, len(table.rows) - len(lines)
