"""The Data page: a run's findings, its input files, the losses used, and its settings."""

from dash import html

from credcore_dashboard.components import Node, heading, panels
from credcore_dashboard.view import View
from credcore_reports.heading import digest
from credcore_reports.sections import data, method, review


def layout(view: View) -> list[Node]:
    """Return the Data page."""
    run = view.run
    about = (
        f"Run {run.id} priced {run['contracts']:,} contracts from {run['cells']:,} cells, with "
        f"credcore {run['version']}. A cell is one contract in one period. {view.unit_note}"
    )
    download = html.A("Download the losses set aside", href=view.link("/download/set-aside.csv"))
    tables = [
        review.findings(view),
        *data.data_tables(view),
        review.runs(view),
        method.settings(view),
    ]
    return [
        heading("Data", about, download if run["losses_set_aside"] else None),
        html.P(digest(run), className="about typed"),
        panels(view, tables),
    ]
