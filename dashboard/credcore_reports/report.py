"""The HTML report: one self-contained file, with no scripts or external resources."""

from jinja2 import Environment, PackageLoader, StrictUndefined

from credcore_reports import heading
from credcore_reports.content import MAX_ROWS, Section, with_unit
from credcore_reports.context import ReportContext
from credcore_reports.figures import svg
from credcore_reports.formats import format_value
from credcore_reports.sections import sections
from credcore_reports.sections.rates import largest_contracts
from credcore_warehouse.queries.runs import Run
from credcore_warehouse.storage.results import Results


def report_bytes(results: Results, run: Run) -> bytes:
    """Return the run's HTML report, encoded as UTF-8."""
    context = ReportContext(results, run)
    page = render_template(
        "report.html",
        run=run,
        title=heading.title(run),
        byline=f"{heading.byline(run)}. {context.unit_note}",
        approval=heading.approval(run),
        digest=heading.digest(run),
        footer=heading.footer(run),
        warnings=heading.export_warnings(results, run),
        sections=[*sections(context), Section("Contracts", [largest_contracts(context)])],
    )
    return page.encode()


def render_template(template: str, **values: object) -> str:
    """Render one of the package's Jinja templates. The values are HTML-escaped."""
    environment = Environment(
        loader=PackageLoader("credcore_reports", "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    helpers = {
        "max_rows": MAX_ROWS,
        "with_unit": with_unit,
        "format_value": format_value,
        "svg": svg,
    }
    return environment.get_template(template).render(helpers | values)
