"""Notes, overrides and approval: the forms, and the warehouse functions behind them."""

from collections.abc import Callable
from typing import Any

import dash_mantine_components as dmc
from dash import Dash, Input, Output, State, ctx, html, no_update, set_props

from credcore import InputError
from credcore_dashboard.access import current_user
from credcore_dashboard.notices import announce, explain
from credcore_dashboard.parts import Node, alert, panel
from credcore_dashboard.view import View, address, viewing
from credcore_reports.sections import review
from credcore_warehouse import decisions
from credcore_warehouse.queries.review.portfolio import Scope, totals
from credcore_warehouse.queries.runs import run_findings
from credcore_warehouse.storage.layout import Warehouse

Place = dict[str, Any]


def note_form() -> Node:
    text = dmc.Textarea(id="note-text", label="Note", autosize=True, minRows=1, flex=1)
    button = dmc.Button("Add note", id="note-save", variant="default")
    return html.Div([dmc.Group([text, button], align="end"), html.Div(id="note-error")])


def override_form(view: View, can_withdraw: bool) -> Node:
    rate = view.column("charged_rate").heading
    kinds = [{"value": "rate", "label": rate}, {"value": "z", "label": "Credibility z"}]
    withdraw = dmc.Button(
        "Withdraw override",
        id="override-withdraw",
        variant="default",
        display=None if can_withdraw else "none",
    )
    fields = [
        dmc.SegmentedControl(id="override-kind", data=kinds, value="rate"),
        dmc.TextInput(id="override-value", label="New value", w=130),
        dmc.TextInput(id="override-reason", label="Reason", flex=1, miw=200),
        dmc.Button("Save override", id="override-save"),
        withdraw,
    ]
    return html.Div([dmc.Group(fields, align="end"), html.Div(id="override-error")])


def approval_dialog(view: View) -> list[Node]:
    if view.run["is_approved"] or view.run["charged_total"] is None:
        return []
    content = [
        html.Div(id="approve-summary"),
        dmc.Textarea(id="approve-comment", label="Comment (optional)", autosize=True, minRows=2),
        html.Div(id="approve-error"),
        dmc.Group(dmc.Button(f"Approve as {current_user()}", id="approve-save"), justify="end"),
    ]
    title = f"Approve run {view.run.id}"
    dialog = dmc.Modal(dmc.Stack(content, gap="sm"), id="approve-dialog", title=title, size="xl")
    return [dmc.Button(f"{title}…", id="approve-open"), dialog]


def _approval_summary(view: View) -> list[Node]:
    """Always of the whole run, whichever segment the page shows."""
    run, whole = view.run, totals(view.results, Scope(view.run))
    words = (
        f"This makes run {run.id} the approved rates of {run['portfolio']} for "
        f"{run['pricing_year']}: {whole['contracts']:,} contracts in force, charged "
        f"{view.scale.amount(run['charged_total'])} in all. The approval stays on the record."
    )
    findings = [f for f in run_findings(view.results, run.id) if f["severity"] != "note"]
    cautions = decisions.approval_cautions(view.results, run)
    warnings = panel(view, review.findings(view, findings, "Warnings"))
    return [html.P(words), *(alert(None, c, "orange") for c in cautions), warnings]


def _number(text: str | None) -> float:
    try:
        return float(text or "")
    except ValueError:
        raise InputError(
            "Write the new value as a plain number with a decimal point, such as 1250.5."
        ) from None


def _record(
    place: Place, done: str, decide: Callable[[int], int], *, show_top: bool = False
) -> Node:
    """Gives what went wrong, leaving the form as typed. Otherwise the page is shown afresh."""
    try:
        decision = decide(int(place["query"]["run"]))
    except Exception as error:
        return alert(None, explain(error))
    announce(done)
    set_props("url", {"href": address(place["path"], place["query"])})
    set_props("decided", {"data": {"id": decision, "showTop": show_top}})
    return no_update


def register(app: Dash, warehouse: Warehouse) -> None:
    def form(name: str, *fields: Input | State) -> Callable[[Callable[..., Node]], Any]:
        return app.callback(
            Output(f"{name}-error", "children"),
            Input(f"{name}-save", "n_clicks"),
            *fields,
            State("place", "data"),
            running=[(Output(f"{name}-save", "loading"), True, False)],
            prevent_initial_call=True,
        )

    @form("note", State("note-text", "value"))
    def save_note(_clicks: int, text: str | None, place: Place) -> Node:
        contract = place["query"].get("contract") if place["path"] == "/contract" else None
        return _record(
            place,
            "The note is saved.",
            lambda run: decisions.note(
                warehouse, run, contract, text=text or "", who=current_user()
            ),
        )

    @form(
        "override",
        Input("override-withdraw", "n_clicks"),
        *(State(f"override-{field}", "value") for field in ("kind", "value", "reason")),
    )
    def save_override(
        _saves: int, _withdrawals: int, kind: str, value: str | None, why: str | None, place: Place
    ) -> Node:
        contract, reason, who = place["query"]["contract"], why or "", current_user()

        def decide(run: int) -> int:
            if ctx.triggered_id == "override-withdraw":
                return decisions.withdraw(warehouse, run, contract, reason=reason, who=who)
            with viewing(warehouse, place["query"]) as view:
                per = view.scale.rate.per  # a rate is typed as it is shown
            rate, z = (None, _number(value)) if kind == "z" else (_number(value) / per, None)
            return decisions.override(
                warehouse, run, contract, rate=rate, z=z, reason=reason, who=who
            )

        return _record(place, "Saved. The next run of this year applies it.", decide, show_top=True)

    @app.callback(
        Output("approve-dialog", "opened"),
        Output("approve-summary", "children"),
        Input("approve-open", "n_clicks"),
        State("place", "data"),
        prevent_initial_call=True,
    )
    def open_approval(_clicks: int, place: Place) -> tuple[bool, list[Node]]:
        with viewing(warehouse, place["query"]) as view:
            return True, _approval_summary(view)

    @form("approve", State("approve-comment", "value"))
    def save_approval(_clicks: int, comment: str | None, place: Place) -> Node:
        return _record(
            place,
            "The run is approved.",
            lambda run: decisions.approve(
                warehouse, run, comment=comment or "", who=current_user()
            ),
        )
