"""What is being charged, and whether anything stands in the way of approving it."""

from dash import dcc

from credcore.findings import counted
from credcore_dashboard import deciding, formats
from credcore_dashboard.figures import portfolio as figures
from credcore_dashboard.figures.base import PER_UNIT, beyond_axes
from credcore_dashboard.parts import (
    Node,
    Row,
    alert,
    card,
    chart,
    contract_column,
    empty,
    finding_list,
    heading,
    loading_stat,
    sample_note,
    side_by_side,
    stat,
    stats,
    table,
    text_column,
)
from credcore_dashboard.view import View
from credcore_warehouse.decisions import standing
from credcore_warehouse.queries.review.portfolio import distribution, sample, totals
from credcore_warehouse.queries.runs import run_findings


def layout(view: View) -> list[Node]:
    run, whole = view.run, totals(view.results, view.scope)
    title = " · ".join(filter(None, [f"{run['portfolio']}, {view.period}", view.scope.segment]))
    about = (
        f"Run {run.id}, made by {run['run_by']} on {formats.moment(run['published_at'])}. "
        f"Premiums and rates are {PER_UNIT}{view.exposure_unit}."
    )
    return [
        heading(title, about, *deciding.approval_dialog(view)),
        _headlines(view, whole),
        _pending(view),
        _findings(view),
        *_charts(view, whole),
        card(
            "Review record",
            f"Every note, override and approval for {run['pricing_year']}. They cannot be edited.",
            *deciding.log_table(view),
            deciding.note_form(),
        ),
    ]


def _headlines(view: View, whole: Row) -> Node:
    charged = f"indicated: {formats.total(whole['indicated'])}"
    change = f"in the rates of {counted(whole['renewed'], 'renewal')}"
    if whole["charged"] is None:
        charged = change = "nothing is charged"
    elif whole["change"] is None:
        change = "no prior rates to compare with"
    new = f"{whole['new_business']:,} of them new; " if whole["new_business"] else ""
    lapsed = f"{whole['lapsed']:,} more lapsed" if whole["lapsed"] else "none has lapsed"
    return stats(
        stat("Charged total", formats.total(whole["charged"]), charged),
        stat("Change on last year", formats.change(whole["change"]), change),
        loading_stat(view, whole["loading"]),
        stat("Contracts in force", formats.count(whole["in_force"]), new + lapsed),
        stat("Approval", *_approval(view)),
    )


def _approval(view: View) -> tuple[str, Node]:
    run = view.run
    if run["is_approved"]:
        return "Approved", f"by {run['approved_by']}, {formats.moment(run['approved_at'])}"
    for other in view.runs:
        if other["is_approved"] and other.shares_year(run):
            link = dcc.Link(f"run {other.id}", href=view.link("/", run=other.id))
            return "Not approved", [link, " is the approved one"]
    can_be = run["charged_total"] is not None
    return "Not approved", "awaiting review" if can_be else "it has no rates to approve"


def _pending(view: View) -> Node:
    if not (pending := [o for o in standing(view.results, view.run) if o["pending"]]):
        return None

    def wanted(row: Row) -> str:
        return deciding.override_text(view, row) if row["kind"] == "override" else "withdrawn"

    columns = [
        contract_column(view),
        text_column("Override", None, wanted),
        text_column("Who", "decided_by"),
        text_column("Reason", "reason"),
    ]
    about = "They are not in the figures above. The next run of this year applies them."
    return card(f"Pending: {counted(len(pending), 'override')}", about, table(pending, columns))


def _findings(view: View) -> Node:
    found = run_findings(view.results, view.run.id)
    # One of each kind, so that a warning repeated for many segments hides no other.
    kinds: dict[str, Row] = {}
    for finding in found:
        if finding["severity"] != "note":
            kinds.setdefault(finding["kind"], finding)
    shown = list(kinds.values())
    more = len(found) - len(shown)
    link = dcc.Link(f"{more} more on the Data page.", href=view.link("/data")) if more else None
    if not shown:
        notes = dcc.Link(f"See {counted(more, 'note')}.", href=view.link("/data")) if more else None
        return alert(None, ["The run raised no warnings. ", notes], "teal")
    return card("Findings that matter", ["For the whole run. ", link], finding_list(shown))


def _charts(view: View, whole: Row) -> list[Node]:
    if not whole["in_force"]:
        return [card("Contracts", None, empty("No contract here is in force."))]
    premiums, zs = (distribution(view.results, view.scope, name) for name in ("premium", "z"))
    mean_z = formats.fixed(whole["mean_z"], 3)
    distributions = side_by_side(
        card(
            "Distribution of premiums",
            "All contracts in force, before expenses and caps.",
            chart(figures.histogram(premiums, f"Premium ({PER_UNIT})", view.rate)),
        ),
        card(
            "Distribution of credibility",
            f"All contracts in force. Those with experience have a mean z of {mean_z}.",
            chart(figures.histogram(zs, "Credibility z", lambda z: formats.fixed(z, 2), [0, 1])),
        ),
    )
    if (points := sample(view.results, view.scope)).is_empty():
        return [distributions]
    sampled = sample_note(points.height, whole["experienced"])
    shrinkage = figures.shrinkage(points, whole["collective"], view.rate)
    growth = figures.credibility_by_exposure(points, view.exposure_unit, view.rate)
    scatters = side_by_side(
        card(
            "Own experience against premium",
            "The lower a contract's credibility z, the more its premium shrinks to the collective. "
            f"Click a point to open it.{sampled}{beyond_axes(shrinkage)}",
            chart(shrinkage, opens="shrinkage"),
        ),
        card(
            "Credibility against exposure",
            f"z is the weight of a contract's own experience, from 0 to 1.{sampled}",
            chart(growth, opens="credibility"),
        ),
    )
    return [scatters, distributions]
