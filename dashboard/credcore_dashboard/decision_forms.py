"""The forms for notes, overrides and approval, and the callbacks that record those decisions."""

from collections.abc import Callable, Iterator
from typing import Any

import dash_mantine_components as dmc
from dash import ALL, Dash, Input, Output, State, ctx, html, no_update, set_props

from credcore import InputError
from credcore.findings import plural
from credcore_dashboard.access import acting_as, current_role, current_user
from credcore_dashboard.components import Node, alert, panel
from credcore_dashboard.notices import announce, error_text
from credcore_dashboard.view import View, open_view, page_url
from credcore_reports.content import KeyFigure, key_figures
from credcore_reports.formats import SHARE
from credcore_warehouse import decisions
from credcore_warehouse.decisions import ApprovalReview, Person
from credcore_warehouse.storage.layout import Warehouse
from credcore_warehouse.users import Role

Location = dict[str, Any]
Decide = Callable[[int, Person], int]


def note_form() -> Node:
    """Return the form that adds a note, or None if the user's role does not allow notes."""
    if not current_role().includes(Role.analyst):
        return None
    text = dmc.Textarea(id="note-text", label="Note", autosize=True, minRows=1, flex=1)
    button = dmc.Button("Add note", id="note-save", variant="default")
    return html.Div([dmc.Group([text, button], align="end"), html.Div(id="note-error")])


def override_form(view: View, can_withdraw: bool) -> Node:
    """Return the form that overrides a contract's rate or credibility factor.

    A user who is not allowed to make overrides gets a notice instead.
    """
    if not current_role().includes(Role.analyst):
        return html.P("An override needs the role analyst.", className="about", id="override-value")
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
    """Return the button and dialog that approve the run, or its checksum if already approved.

    Otherwise, if the run has no rates or the user is not allowed to approve, the list is empty.
    """
    if view.run["is_approved"]:
        digest = dmc.Code(view.run["digest"], id="digest", style={"wordBreak": "break-all"})
        label = html.Div("Digest (checksum) of the approved run")
        return [html.Div([label, digest], className="about", style={"width": 250})]
    if view.run["charged_total"] is None or not current_role().includes(Role.approver):
        return []
    content = [
        html.Div(id="approve-summary"),
        dmc.Textarea(id="approve-comment", label="Comment (optional)", autosize=True, minRows=2),
        html.Div(id="approve-error"),
        dmc.Group(dmc.Button(f"Approve as {current_user()}", id="approve-save"), justify="end"),
    ]
    title = f"Approve run {view.run.id}"
    dialog = dmc.Modal(dmc.Stack(content, gap="sm"), id="approve-dialog", title=title, size=940)
    return [dmc.Button(f"{title}…", id="approve-open"), dialog]


def _approval_summary(view: View, review: ApprovalReview) -> list[Node]:
    """Return the approval dialog's figures and warnings, which always cover all segments."""
    run, amount, lines = view.run, view.styles.amount, list[KeyFigure]()
    if adequacy := review.adequacy:
        lines += [
            ("Expected loss ratio", adequacy.expected_loss_ratio, SHARE, "At the rates charged."),
            ("Margin", adequacy.margin, amount.change, "After expected losses and expenses."),
        ]
    in_force = f"{plural(run['contracts_in_force'], 'contract')} in force."
    lines.append(("Charged total", run["charged_total"], amount, in_force))
    words = (
        f"This approves the rates of run {run.id} for {run['portfolio']} in {run['pricing_year']}. "
        "The approval is recorded permanently."
    )
    more = f"The Data page has {plural(review.more_warnings, 'more warning')}."
    return [
        panel(view, key_figures("", lines)),
        alert("You cannot approve this run", review.refusal) if review.refusal else html.P(words),
        *_critical(view, review),
        *(alert(None, conflict, "orange") for conflict in review.conflicts),
        *(alert(_title(view, "Warning", [f]), f["message"], "orange") for f in review.warnings),
        html.P(more, className="about") if review.more_warnings else None,
    ]


def _critical(view: View, review: ApprovalReview) -> Iterator[Node]:
    """Yield an alert for each kind of critical finding, to show in the approval dialog.

    If the approver must give a reason for accepting that kind, the alert has a field for the
    reason.
    """
    for kind in dict.fromkeys(finding["kind"] for finding in review.critical):
        found = [finding for finding in review.critical if finding["kind"] == kind]
        content = [html.Div(finding["message"]) for finding in found]
        if kind in review.to_accept and not review.refusal:
            label = f"Reason for accepting {kind}"
            content.append(dmc.TextInput(id={"accepts": kind}, label=label, required=True, mt="xs"))
        yield alert(_title(view, "Critical", found), content)


def _title(view: View, severity: str, findings: list[dict[str, Any]]) -> str:
    """Return an alert's title: `severity`, then the most money at stake in any of the findings."""
    stake = max(abs(finding["amount"] or 0) for finding in findings)
    return f"{severity}: {view.styles.amount(stake)} at stake" if stake else severity


def _number(text: str | None) -> float:
    """Return the typed text as a number. Raise InputError if it is not one."""
    try:
        return float(text or "")
    except ValueError:
        raise InputError(
            "Write the new value as a plain number with a decimal point, such as 1250.5."
        ) from None


def _record(
    location: Location, role: Role, done: str, decide: Decide, *, show_top: bool = False
) -> Node:
    """Save a note, override or approval by calling `decide`, then show `done` and reload the page.

    If saving fails, return an alert with the reason, and leave the form as it was typed.
    """
    try:
        decision = decide(int(location["query"]["run"]), acting_as(role))
    except Exception as error:
        return alert(None, error_text(error))
    announce(done)
    set_props("url", {"href": page_url(location["path"], location["query"])})
    set_props("decided", {"data": {"id": decision, "showTop": show_top}})
    return no_update


def register(app: Dash, warehouse: Warehouse) -> None:
    """Add the callbacks of the note, override and approval forms to the app."""

    def form(name: str, *fields: Input | State) -> Callable[[Callable[..., Node]], Any]:
        return app.callback(
            Output(f"{name}-error", "children"),
            Input(f"{name}-save", "n_clicks"),
            *fields,
            State("location", "data"),
            running=[(Output(f"{name}-save", "loading"), True, False)],
            prevent_initial_call=True,
        )

    @form("note", State("note-text", "value"))
    def save_note(_clicks: int, text: str | None, location: Location) -> Node:
        contract = location["query"].get("contract") if location["path"] == "/contract" else None

        def decide(run: int, who: Person) -> int:
            return decisions.note(warehouse, run, contract, text=text or "", who=who)

        return _record(location, Role.analyst, "The note is saved.", decide)

    @form(
        "override",
        Input("override-withdraw", "n_clicks"),
        *(State(f"override-{field}", "value") for field in ("kind", "value", "reason")),
    )
    def save_override(
        _saves: int,
        _withdrawals: int,
        kind: str,
        value: str | None,
        why: str | None,
        location: Location,
    ) -> Node:
        contract, reason = location["query"]["contract"], why or ""

        def decide(run: int, who: Person) -> int:
            if ctx.triggered_id == "override-withdraw":
                return decisions.withdraw(warehouse, run, contract, reason=reason, who=who)
            with open_view(warehouse, location["query"]) as view:
                per = view.styles.rate.per  # a rate is typed as it is shown
            rate, z = (None, _number(value)) if kind == "z" else (_number(value) / per, None)
            return decisions.override(
                warehouse, run, contract, rate=rate, z=z, reason=reason, who=who
            )

        done = "Saved. It takes effect in the next run for this pricing year."
        return _record(location, Role.analyst, done, decide, show_top=True)

    @app.callback(
        Output("approve-dialog", "opened"),
        Output("approve-summary", "children"),
        Output("approve-save", "disabled"),
        Input("approve-open", "n_clicks"),
        State("location", "data"),
        prevent_initial_call=True,
    )
    def open_approval(_clicks: int, location: Location) -> tuple[bool, list[Node], bool]:
        with open_view(warehouse, location["query"]) as view:
            review = decisions.review_approval(view.results, view.run, acting_as(Role.approver))
            return True, _approval_summary(view, review), review.refusal is not None

    @form(
        "approve",
        State("approve-comment", "value"),
        *(State({"accepts": ALL}, part) for part in ("id", "value")),
    )
    def save_approval(
        _clicks: int,
        comment: str | None,
        ids: list[dict[str, str]],
        whys: list[str | None],
        location: Location,
    ) -> Node:
        # A blank reason is passed on too, so that the error can name its finding.
        accept = {field["accepts"]: why or "" for field, why in zip(ids, whys, strict=True)}

        def decide(run: int, who: Person) -> int:
            return decisions.approve(warehouse, run, comment=comment or "", who=who, accept=accept)

        done = "The run is approved. Keep a copy of its digest outside the warehouse."
        return _record(location, Role.approver, done, decide, show_top=True)
