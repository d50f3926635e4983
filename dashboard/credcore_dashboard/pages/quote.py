"""The Quote page, which prices new business or a renewal with newer claims, and saves nothing."""

import re
from collections import defaultdict
from functools import partial
from typing import Any

import dash_mantine_components as dmc
from dash import ALL, Dash, Input, Output, State, ctx, dcc, html, no_update

from credcore import InputError
from credcore_dashboard.components import Node, alert, card, heading, panels
from credcore_dashboard.notices import error_text
from credcore_dashboard.view import View, open_view, page_url
from credcore_reports.context import ReportContext
from credcore_reports.sections import quote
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
    """Return the quote form. If the URL names a contract, its past experience is filled in."""
    run, contract = quoting_run(view.results, view.run), view.query.get("contract")
    context = ReportContext(view.results, run)
    try:
        form = quote_form(view.results, run)
    except InputError as error:
        about = "Price new business, or a renewal with newer claims, from an approved run."
        return [heading("Quote", about), alert("No quote yet", str(error), "orange")]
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
    other = f"Run {view.run.id} is not approved, so the quote uses run {run.id}, for {form.priced}."
    known = {"run": run.id, "contract": contract, "rows": rows, "priced": form.priced}
    return [
        heading(
            "Quote", about, load, dmc.Button("Load history", id="quote-load", variant="default")
        ),
        alert(None, other, "orange") if run.id != view.run.id else None,
        problem,
        dcc.Store(id="quote-known", data=known),
        _account(context, form, rows[-1] if rows else {}),
        _history(context, form, rows, claims),
        dmc.Group(
            [dmc.Button("Quote", id="quote-price"), html.Span(context.unit_note, className="about")]
        ),
        html.Div(id="quote-result"),
    ]


def _text(value: object) -> str:
    """Return a value as text for a form field, unrounded so the quote matches the run's price."""
    return "" if value is None else str(value).removesuffix(".0")


def _account(context: ReportContext, form: QuoteForm, last: dict[str, Any]) -> Node:
    """Return the fields for the period to price: the exposure and the rating factors."""
    size = context.column("renewal_exposure" if context.rates_are_modifiers else "size").heading
    field, exposure = _field(form.priced, "exposure"), _text(last.get("exposure"))
    fields = [dmc.TextInput(id=field, label=size, value=exposure, required=True)]
    for name, levels in form.inputs.items():
        props = {"id": {"quote-input": name}, "label": name, "placeholder": "(blank)"}
        value = last.get(name)
        if levels is None:
            fields.append(dmc.TextInput(value=_text(value), **props))
        else:
            fields.append(dmc.Select(data=levels, value=value, searchable=True, limit=200, **props))
    return card(f"The account in {form.priced}", None, dmc.Group(fields, align="end"))


def _field(period: str, name: str) -> dict[str, str]:
    """Return the Dash id of one period's input field."""
    return {"quote-period": period, "field": name}


def _history(context: ReportContext, form: QuoteForm, rows: Rows, claims: Rows) -> Node:
    """Return the card in which the exposure and losses of each past period are typed."""
    reported = defaultdict(dict, {row["period"]: dict(row) for row in rows})
    for period in form.periods:
        amounts = (_text(claim["amount"]) for claim in claims if claim["period"] == period)
        reported[period]["amounts"] = " ".join(amounts)
    titles = {"exposure": context.column("size").heading}
    if form.has_claims:
        titles["amounts"] = "Claim amounts, separated by spaces"
    else:
        titles["loss"] = context.column("loss", "Losses").heading
        titles |= {"claim_count": "Number of claims"} if form.has_counts else {}

    def cell(period: str, name: str) -> Node:
        label = {"aria-label": f"{titles[name]} in {period}"}
        area = partial(dmc.Textarea, autosize=True, maxRows=3)
        kind = area if name == "amounts" else dmc.TextInput
        value = _text(reported[period].get(name))
        box = kind(id=_field(period, name), value=value, size="xs", **label)
        return html.Td(box, className=name)

    head = html.Tr([html.Th(title) for title in ("Period", *titles.values())])
    body = [html.Tr([html.Td(p), *(cell(p, name) for name in titles)]) for p in form.periods[::-1]]
    about = "This is optional. Enter the figures as reported, without thousands separators. "
    about += "The run's development, trend and claim cap are applied to them."
    grid = html.Table([html.Thead(head), html.Tbody(body)], className="history")
    return card("Past experience", about, html.Div(grid, className="table"))


def typed_history(
    known: dict[str, Any], inputs: dict[str, Any], typed: dict[str, dict[str, str]]
) -> tuple[Rows, Rows]:
    """Return the experience rows and the claims that the form describes.

    `typed` maps each period to the text of its fields, and `inputs` has the rating factors of the
    period to price. A period that was loaded from the run keeps the rating factors that it had.
    """
    stored, rows, claims = {row["period"]: row for row in known["rows"]}, [], []
    now = typed.pop(known["priced"])
    if not now["exposure"]:
        raise InputError(f"Give the exposure for {known['priced']}.")
    for period, fields in typed.items():
        amounts = re.findall(r"[^\s;]+", fields.pop("amounts", ""))
        if not (amounts or any(fields.values())):
            continue
        # A blank could mean no losses or unknown losses, and the two give different prices.
        if blank := next((name for name, text in fields.items() if not text), None):
            raise InputError(f"Give the {blank.replace('_', ' ')} for {period}, even if it is 0.")
        rows.append(stored.get(period, {}) | fields | {"period": period})
        claims += [{"period": period, "amount": amount} for amount in amounts]
    return [*rows, inputs | now | {"period": known["priced"]}], claims


def register(app: Dash, warehouse: Warehouse) -> None:
    """Add the callbacks that load a contract's history into the quote form, and price the quote."""

    @app.callback(
        Output("url", "href", allow_duplicate=True),
        Input("quote-load", "n_clicks"),
        Input("quote-contract", "n_submit"),
        State("quote-contract", "value"),
        State("location", "data"),
        prevent_initial_call=True,
    )
    def load(clicks: int, enters: int, contract: str | None, location: dict[str, Any]) -> Any:
        query = location["query"] | {"contract": (contract or "").strip() or None}
        return page_url("/quote", query) if clicks or enters else no_update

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
            return None  # an edit clears the price, which no longer matches the form
        _, given, fields = ctx.inputs_list
        inputs = {each["id"]["quote-input"]: each.get("value") for each in given}
        typed: dict[str, dict[str, str]] = defaultdict(dict)
        for each in fields:
            period, name = each["id"]["quote-period"], each["id"]["field"]
            typed[period][name] = (each.get("value") or "").strip()
        try:
            with open_view(warehouse, {"run": str(known["run"])}) as view:
                rows, claims = typed_history(known, inputs, typed)
                quoted = quote_typed(view.results, view.run, rows, claims, known["contract"])
                return panels(view, quote.quote_tables(view, quoted))
        except Exception as error:
            return alert("This cannot be quoted", error_text(error))
