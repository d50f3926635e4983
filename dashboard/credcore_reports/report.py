"""The report: one HTML file with no script, which asks for nothing else."""

from jinja2 import Environment, PackageLoader, StrictUndefined

from credcore_reports import heading
from credcore_reports.content import MOST_ROWS, Section, with_unit
from credcore_reports.figures import svg
from credcore_reports.formats import shown
from credcore_reports.sections import sections
from credcore_reports.sections.rates import largest_contracts
from credcore_reports.subject import Subject
from credcore_warehouse.queries.runs import Run
from credcore_warehouse.storage.results import Results


def report_bytes(results: Results, run: Run) -> bytes:
    subject = Subject(results, run)
    page = rendered(
        "report.html",
        run=run,
        title=heading.title(run),
        byline=f"{heading.byline(run)}. {subject.rates_are}",
        approval=heading.approval(run),
        digest=heading.digest(run),
        footer=heading.footer(run),
        cautions=heading.cautions(results, run),
        sections=[*sections(subject), Section("Contracts", [largest_contracts(subject)])],
    )
    return page.encode()


def rendered(template: str, **values: object) -> str:
    environment = Environment(
        loader=PackageLoader("credcore_reports", "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    helpers = {"most_rows": MOST_ROWS, "with_unit": with_unit, "shown": shown, "svg": svg}
    return environment.get_template(template).render(helpers | values)
