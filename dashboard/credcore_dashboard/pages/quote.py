"""The price of new business, or of a renewal with newer claims. Nothing is saved."""

import re
from collections import defaultdict
from functools import partial
from typing import Any

import dash_mantine_components as dmc
from dash import ALL, Dash, Input, Output, State, ctx, dcc, html, no_update

from credcore import InputError
from credcore_dashboard.notices import explain
from credcore_dashboard.parts import Node, alert, card, heading, panels
from credcore_dashboard.view import View, address, viewing
from credcore_reports.sections import quote
from credcore_reports.subject import Subject
from credcore_warehouse.queries.quotes import quoting_run
from credcore_warehouse.queries.typed_quotes import (
    QuoteForm,
    quote_form,
    quote_typed,
    stored_history,
)
from credcore_warehouse.storage.layout import Warehouse

Rows = list[dict[str, Any]]


def layout(view: View) -> list[Node]:
    run, contract = quoting_run(view.results, view.run), view.query.get("contract")
    subject = Subject(view.results, run)
    try:
        form = quote_form(view.results, run)
    except InputError as error:
        return [
            heading("Quote", "From an approved run."),
            alert("No quote yet", str(error), "orange"),
        ]
    try:
        rows, claims = stored_history(view.results, run, contract) if contract else ([], [])
        problem = None
    except InputError as error:
        rows, claims, contract, problem = [], [], None, alert(None, str(error), "orange")
    whose = f"Contract {contract}" if contract else "New business"
    about = f"{whose} for {form.priced}, from approved run {run.id}. Nothing is refitted or saved."
    load = dmc.TextInput(
        id="quote-contract",
        placeholder="A contract's id",
        value=contract or "",
        **{"aria-label": "Contract"},
    )
    other = (
        f"Run {view.run.id} is not approved, so this quotes from run {run.id}, for {form.priced}."
    )
    known = {"run": run.id, "contract": contract, "rows": rows, "priced": form.priced}
    return [
        heading(
            "Quote", about, load, dmc.Button("Load its history", id="quote-load", variant="default")
        ),
        alert(None, other, "orange") if run.id != view.run.id else None,
        problem,
        dcc.Store(id="quote-known", data=known),
        card(
            f"The account in {form.priced}", None, _account(subject, form, rows[-1] if rows else {})
        ),
        _history(subject, form, rows, claims),
        dmc.Group(
            [dmc.Button("Quote", id="quote-price"), html.Span(subject.rates_are, className="about")]
        ),
        html.Div(id="quote-result"),
    ]


def _text(value: object) -> str:
    """With every digit, so that an unchanged history gives the run's own price."""
    return "" if value is None else str(value).removesuffix(".0")


def _account(subject: Subject, form: QuoteForm, last: dict[str, Any]) -> Node:
    size = subject.column("renewal_exposure" if subject.rates_are_modifiers else "size").heading
    fields = [
        dmc.TextInput(
            id=_field(form.priced, "exposure"),
            label=size,
            value=_text(last.get("exposure")),
            required=True,
        )
    ]
    for name, levels in form.inputs.items():
        look = {"id": {"quote-input": name}, "label": name, "placeholder": "(blank)"}
        if levels is None:
            fields.append(dmc.TextInput(value=_text(last.get(name)), **look))
        else:
            fields.append(
                dmc.Select(data=levels, value=last.get(name), searchable=True, limit=200, **look)
            )
    return dmc.Group(fields, align="end")


def _field(period: str, name: str) -> dict[str, str]:
    return {"quote-period": period, "field": name}


def _history(subject: Subject, form: QuoteForm, rows: Rows, claims: Rows) -> Node:
    filed = defaultdict(dict, {row["period"]: dict(row) for row in rows})
    for period in form.periods:
        filed[period]["amounts"] = " ".join(
            _text(c["amount"]) for c in claims if c["period"] == period
        )
    titles = {"exposure": subject.column("size").heading}
    if form.has_claims:
        titles["amounts"] = "Each claim's amount, with spaces between"
    else:
        titles["loss"] = subject.column("loss", "Losses").heading
        titles |= {"claim_count": "Number of claims"} if form.has_counts else {}

    def cell(period: str, name: str) -> Node:
        label = {"aria-label": f"{titles[name]} in {period}"}
        kind = (
            partial(dmc.Textarea, autosize=True, maxRows=3) if name == "amounts" else dmc.TextInput
        )
        box = kind(
            id=_field(period, name), value=_text(filed[period].get(name)), size="xs", **label
        )
        return html.Td(box, className=name)

    head = html.Tr([html.Th(title) for title in ("Period", *titles.values())])
    body = [html.Tr([html.Td(p), *(cell(p, name) for name in titles)]) for p in form.periods[::-1]]
    about = "Optional. Give figures as filed, with no separators: the run's own adjustments apply."
    grid = html.Table([html.Thead(head), html.Tbody(body)], className="history")
    return card("Its history", about, html.Div(grid, className="table"))


def typed_history(
    known: dict[str, Any], inputs: dict[str, Any], typed: dict[str, dict[str, str]]
) -> tuple[Rows, Rows]:
    """`typed` has each period's fields. A loaded period keeps the rating factors that it had."""
    stored, rows, claims = {row["period"]: row for row in known["rows"]}, [], []
    now = typed.pop(known["priced"])
    if not now["exposure"]:
        raise InputError(f"Give the exposure for {known['priced']}.")
    for period, fields in typed.items():
        amounts = re.findall(r"[^\s;]+", fields.pop("amounts", ""))
        if not (amounts or any(fields.values())):
            continue
        # A blank could mean no losses, or none known: each gives another price.
        if blank := next((name for name, text in fields.items() if not text), None):
            raise InputError(f"Give the {blank.replace('_', ' ')} for {period}, even if it is 0.")
        rows.append(stored.get(period, {}) | fields | {"period": period})
        claims += [{"period": period, "amount": amount} for amount in amounts]
    return [*rows, inputs | now | {"period": known["priced"]}], claims


def register(app: Dash, warehouse: Warehouse) -> None:
    @app.callback(
        Output("url", "href", allow_duplicate=True),
        Input("quote-load", "n_clicks"),
        Input("quote-contract", "n_submit"),
        State("quote-contract", "value"),
        State("place", "data"),
        prevent_initial_call=True,
    )
    def load(clicks: int, enters: int, contract: str | None, place: dict[str, Any]) -> Any:
        query = place["query"] | {"contract": (contract or "").strip() or None}
        return address("/quote", query) if clicks or enters else no_update

    @app.callback(
        Output("quote-result", "children"),
        Input("quote-price", "n_clicks"),
        Input({"quote-input": ALL}, "value"),
        Input({"quote-period": ALL, "field": ALL}, "value"),
        State("quote-known", "data"),
        prevent_initial_call=True,
    )
    def price(_clicks: int, _inputs: Any, _fields: Any, known: dict[str, Any]) -> Node:
        if ctx.triggered_id != "quote-price":
            return None  # a price must not stand beside figures that it is not of
        _, given, fields = ctx.inputs_list
        inputs = {each["id"]["quote-input"]: each.get("value") for each in given}
        typed: dict[str, dict[str, str]] = defaultdict(dict)
        for each in fields:
            typed[each["id"]["quote-period"]][each["id"]["field"]] = (
                each.get("value") or ""
            ).strip()
        try:
            with viewing(warehouse, {"run": str(known["run"])}) as view:
                rows, claims = typed_history(known, inputs, typed)
                quoted = quote_typed(view.results, view.run, rows, claims, known["contract"])
                return panels(view, quote.tables(view, quoted))
        except Exception as error:
            return alert("This cannot be quoted", explain(error))
