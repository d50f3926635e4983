"""The page of one contract: how its price was reached, and reviewers' notes and overrides."""

from dash import dcc, html

from credcore import InputError
from credcore_dashboard import decision_forms
from credcore_dashboard.components import Node, alert, badge, card, chart, heading, panel, panels
from credcore_dashboard.view import View
from credcore_reports.content import Row
from credcore_reports.figures import interactive
from credcore_reports.formats import format_time
from credcore_reports.sections import contract as tables
from credcore_reports.sections import review
from credcore_warehouse.decisions import current_overrides
from credcore_warehouse.queries.review.contract import find_contract, implausible_rate_warning


def layout(view: View) -> list[Node]:
    """Return the page of the contract that the URL names."""
    if not (name := view.query.get("contract")):
        raise InputError("The link names no contract. Choose one on the Contracts page.")
    contract = find_contract(view.results, view.run, name)
    price = contract.price
    override = next(
        (o for o in current_overrides(view.results, view.run) if o["contract"] == name), None
    )
    warning = implausible_rate_warning(price, override["rate"]) if override else None
    methods = chart(interactive.rates_by_method(contract.methods, view.column("premium")))
    others = (tables.causes, tables.history, tables.factors, tables.claims, tables.years)
    return [
        _heading(view, price),
        _override_state(view, override) if override else None,
        alert("Check the overriding rate", warning) if warning else None,
        panel(view, tables.headlines(view, price)),
        panels(
            view,
            [tables.steps(view, price), *(table(view, contract) for table in others)],
            panel(view, tables.methods(view, contract), methods),
            panel(view, tables.details(view, contract)),
        ),
        card(
            "Override",
            "Set this contract's rate, or its credibility z. The override takes effect in the next "
            f"run for {view.run['pricing_year']}, and this run does not change. A rate is charged "
            "exactly as given. A z replaces the model's, and expenses are then added.",
            decision_forms.override_form(
                view, override is not None and override["kind"] == "override"
            ),
        ),
        panel(view, review.review_record(view, name), decision_forms.note_form()),
    ]


def _heading(view: View, price: Row) -> Node:
    """Return the page's heading, with the contract's status badges and links."""
    groups = [price["segment"]] if "segment" in view.roles else []
    place = " › ".join([*groups, *(price["levels"] or ())])
    about = [
        dcc.Link("All contracts", href=view.link("/contracts")),
        f" · {place}" if place else "",
        f" · Priced for {view.period}. {view.unit_note}",
    ]
    marks = {
        ("In force", "teal"): price["in_force"],
        ("Lapsed", "gray"): not price["in_force"],
        ("New business", "brand"): price["periods"] == 0,
        ("Capped", "orange"): price["cap_effect"],
        ("At the minimum", "orange"): price["minimum_effect"],
        ("Overridden", "orange"): price["overridden"],
    }
    badges = [badge(*mark) for mark, is_on in marks.items() if is_on]
    jump = html.A("Override or add a note ↓", href="#override-value", className="jump")
    page = view.link("/download/explanation.html", contract=price["contract"])
    printable = html.A("Page for the broker", href=page, target="_blank", className="jump")
    quote = view.link("/quote", contract=price["contract"])
    requote = dcc.Link("Quote with newer claims", href=quote, className="jump")
    links: list[Node] = [printable] * (price["charged_amount"] is not None)
    links += [requote] * view.run["is_approved"]
    title = " · ".join(filter(None, [price["contract"], price["name"]]))
    return heading(title, about, *badges, *links, jump)


def _override_state(view: View, override: Row) -> Node:
    """Return an alert that says whether a run has yet applied the contract's latest override."""
    why = f"{override['reason']} ({review.signer(override)}, {format_time(override['decided_at'])})"
    if override["kind"] == "withdrawal":
        return alert("Withdrawal pending: the next run drops the override", why, "orange")
    given = review.override_text(view, override)
    if override["in_run"]:
        return alert(f"Override applied: {given}", why, "teal")
    if override["pending"]:
        return alert(f"Override pending: {given}, from the next run", why, "orange")
    return alert(f"Override applied in a later run: {given}", why, "orange")
