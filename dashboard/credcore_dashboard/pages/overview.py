"""The Overview page: what a run charges, and anything that stands in the way of approving it."""

from typing import Any

from dash import dcc

from credcore.findings import plural
from credcore_dashboard import decision_forms
from credcore_dashboard.components import (
    Node,
    alert,
    card,
    chart,
    heading,
    panel,
    panels,
    sample_note,
    stat,
)
from credcore_dashboard.view import View
from credcore_reports.content import Row
from credcore_reports.figures import interactive
from credcore_reports.formats import format_time
from credcore_reports.heading import approver, byline
from credcore_reports.sections import review, summary
from credcore_warehouse.queries.findings import PRIOR_REPLACED, current_findings
from credcore_warehouse.queries.review.portfolio import sample


def layout(view: View) -> list[Node]:
    """Return the components of the Overview page."""
    run = view.run
    title = " · ".join(filter(None, [f"{run['portfolio']}, {view.period}", view.segment]))
    main, *tables = summary.summary_tables(view)
    found = current_findings(view.results, run)
    return [
        heading(title, f"{byline(run)}. {view.unit_note}", *decision_forms.approval_dialog(view)),
        *(alert(None, f["message"], "red") for f in found if f["kind"] == PRIOR_REPLACED),
        panel(view, main, stat("Approval", *_approval(view))),
        panel(view, review.pending_overrides(view)),
        _findings(view, [f for f in found if f["kind"] != PRIOR_REPLACED]),
        panels(view, tables),
        panels(view, [], *_scatters(view)),
        panel(view, review.overrides_in_run(view)),
        panel(view, review.review_record(view), decision_forms.note_form()),
    ]


def _approval(view: View) -> tuple[str, Node]:
    """Return the run's approval status, and a line of detail to show beneath it."""
    run = view.run
    if run["is_approved"]:
        return "Approved", f"By {approver(run)}, {format_time(run['approved_at'])}."
    for other in view.runs:
        if other["is_approved"] and other.shares_year(run):
            link = dcc.Link(f"Run {other.id}", href=view.link("/", run=other.id))
            return "Not approved", [link, " is the approved one."]
    can_be = run["charged_total"] is not None
    return "Not approved", "Awaiting review." if can_be else "It has no rates to approve."


def _findings(view: View, found: list[dict[str, Any]]) -> Node:
    """Return a panel listing the run's warnings and critical findings, the first of each kind."""
    # Show one of each kind, so that a warning repeated for many segments cannot hide the others.
    kinds: dict[str, Row] = {}
    for finding in found:
        if finding["severity"] != "note":
            kinds.setdefault(finding["kind"], finding)
    others = plural(len(found) - len(kinds), "more finding" if kinds else "note")
    more = f"See {others} on the Data page."
    link = dcc.Link(more, href=view.link("/data")) if len(found) > len(kinds) else None
    if not kinds:
        return alert(None, ["The run raised no warnings. ", link], "teal")
    title = "Critical findings and warnings, for the whole run"
    return panel(view, review.findings(view, list(kinds.values()), title), link)


def _scatters(view: View) -> list[Node]:
    """Return two scatter plots of the contracts.

    One shows the credibility premium against the contract's own past loss rate. The other shows the
    credibility factor z against exposure.
    """
    if (points := sample(view.results, view.scope)).is_empty():
        return []
    sampled = sample_note(points.height, view.totals["experienced"])
    own, premium, z, exposure = view.columns("h_bar", "premium", "z", "exposure")
    shrinkage = interactive.scatter_with_diagonal(points, own, premium, "Equal", [z, exposure])
    return [
        card(
            f"Own experience against {premium.title.lower()}",
            "The lower a contract's credibility z, the less its own experience counts. "
            f"Click a point to open it.{sampled}{interactive.hidden_points_note(shrinkage)}",
            chart(shrinkage, opens="shrinkage"),
        ),
        card(
            "Credibility against exposure",
            f"z is the weight of a contract's own experience, from 0 to 1.{sampled}",
            chart(interactive.credibility_by_exposure(points, exposure, z), opens="credibility"),
        ),
    ]
