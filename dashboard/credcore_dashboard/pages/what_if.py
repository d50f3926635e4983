"""Another principle or method, tried on a run's stored cells. The URL holds what is tried."""

from functools import partial
from typing import Any

import dash_mantine_components as dmc
from dash import Dash, Input, Output, State, dcc, html, no_update
from flask import copy_current_request_context

from credcore.methods import METHODS, ModelSpec
from credcore.principles import FAMILIES
from credcore_dashboard.pages.what_if_result import outcome
from credcore_dashboard.parts import Node, alert, card, empty, heading
from credcore_dashboard.trials import Trials
from credcore_dashboard.view import Query, View, address, viewing
from credcore_warehouse.queries.review.repricing import Progress, stored_spec, varied_spec
from credcore_warehouse.storage.layout import Warehouse

_CUSTOM = "custom"
_ASKED = ("method", "principle", "balance", "v", "h")
_FIELDS = ("family", "given", "number", "v", "h", "method")


def _asked(view: View) -> dict[str, str]:
    """The link's model, with the run's own for whatever the link leaves out."""
    stored = stored_spec(view.run)
    own = {"method": stored.method, "balance": str(stored.balance).lower(), "v": "x", "h": "1"}
    if isinstance(stored.principle, dict):
        own |= {"principle": _CUSTOM, **stored.principle}
    else:
        own["principle"] = str(stored.principle)
    return own | {key: view.query[key] for key in _ASKED if key in view.query}


def _spec(view: View) -> ModelSpec:
    asked = _asked(view)
    formulas = {"v": asked["v"], "h": asked["h"]}
    principle = formulas if asked["principle"] == _CUSTOM else asked["principle"]
    return varied_spec(view.run, asked["method"], principle, asked["balance"] == "true")


def _ways(family: str) -> list[dict[str, str]]:
    """How the family's parameter can be given: as itself, or by what it should achieve."""
    if family not in FAMILIES or not (symbol := FAMILIES[family].symbol):
        return []
    target = FAMILIES[family].target
    targets = [{"value": target, "label": target}] if target else []
    return [*targets, {"value": "parameter", "label": symbol}]


def layout(view: View) -> list[Node]:
    about = (
        f"Price the cells of run {view.run.id} under another principle or method. Its adjustments "
        "stay as they are, and nothing is saved."
    )
    is_asked = any(key in view.query for key in _ASKED)
    start = empty("Change the model above, and press Compute to see the rates and the margin move.")
    return [
        heading("What if", about),
        card("The model to try", None, *_form(_asked(view))),
        html.Div(_progress("Starting", 0) if is_asked else start, id="what-if-result"),
        dcc.Interval(id="what-if-poll", interval=100, max_intervals=int(is_asked)),
    ]


def _form(asked: Query) -> list[Node]:
    family, _, argument = (part.strip() for part in asked["principle"].lower().partition(":"))
    given, _, number = (part.strip() for part in argument.rpartition("="))
    select = partial(dmc.Select, allowDeselect=False, maxDropdownHeight=320)
    parameter = [
        select(
            id="try-given", label="Set by", data=_ways(family), value=given or "parameter", w=120
        ),
        dmc.TextInput(
            id="try-number", label="Value", value=number, placeholder="0.08 is 8%", w=130
        ),
    ]
    formulas = [
        dmc.TextInput(id=f"try-{name}", label=f"{name}(x)", value=asked[name], w=150)
        for name in ("v", "h")
    ]
    fields = [
        select(id="try-family", label="Principle", data=[*FAMILIES, _CUSTOM], value=family, w=180),
        dmc.Group(parameter, id="try-parameter", display="none"),
        dmc.Group(formulas, id="try-formulas", display="none"),
        select(id="try-method", label="Method", data=list(METHODS), value=asked["method"], w=190),
        dmc.Checkbox(
            id="try-balance",
            label="Balance to the loading",
            checked=asked["balance"] == "true",
            mb=8,
        ),
        dmc.Button("Compute", id="try-compute", ml="auto"),
    ]
    return [dmc.Group(fields, align="end"), html.P(id="try-about", className="about")]


def _progress(step: str, share: float) -> Node:
    return card(f"{step}…", None, dmc.Progress(value=max(3, 100 * share), animated=True))


def register(app: Dash, warehouse: Warehouse) -> None:
    trials: Trials[list[Node]] = Trials()

    @app.callback(
        Output("try-given", "data"),
        Output("try-given", "value"),
        Output("try-parameter", "display"),
        Output("try-formulas", "display"),
        Output("try-about", "children"),
        Input("try-family", "value"),
        Input("try-method", "value"),
        State("try-given", "value"),
    )
    def adapt_form(family: str, method: str, given: str | None) -> tuple[Any, ...]:
        ways = _ways(family)
        values = [way["value"] for way in ways]
        custom = "The mean of v(x), weighted by h(x), where x is the loss per unit of exposure."
        about = [
            html.B(f"{family}: "),
            FAMILIES[family].summary if family in FAMILIES else custom,
            html.B(f" {method}: "),
            METHODS[method].summary if method in METHODS else "",
        ]
        shown = ["flex" if wanted else "none" for wanted in (ways, family == _CUSTOM)]
        return ways, given if given in values else next(iter(values), None), *shown, about

    @app.callback(
        Output("url", "href", allow_duplicate=True),
        Input("try-compute", "n_clicks"),
        Input("try-number", "n_submit"),
        State("try-balance", "checked"),
        State("place", "data"),
        *(State(f"try-{name}", "value") for name in _FIELDS),
        prevent_initial_call=True,
    )
    def ask(clicks: int, enters: int, balance: bool, place: dict[str, Any], *typed: str) -> Any:
        if not (clicks or enters):
            return no_update
        family, given, number, v, h, method = typed
        query = {key: value for key, value in place["query"].items() if key not in _ASKED}
        query |= {"method": method, "principle": family, "balance": str(bool(balance)).lower()}
        if family == _CUSTOM:
            # A blank would drop out of the link, and so become the run's own formula unnoticed.
            query |= {"v": v or " ", "h": h or " "}
        elif _ways(family):
            query["principle"] += f":{'' if given == 'parameter' else f'{given}='}{number.strip()}"
        return address("/what-if", query)

    @app.callback(
        Output("what-if-result", "children"),
        Output("what-if-poll", "max_intervals"),
        Input("what-if-poll", "n_intervals"),
        State("place", "data"),
        prevent_initial_call=True,
    )
    def follow(polls: int, place: dict[str, Any]) -> tuple[Node, Any]:
        @copy_current_request_context  # for the prefix of its links
        def work(progress: Progress) -> list[Node]:
            with viewing(warehouse, place["query"]) as view:
                return outcome(view, _spec(view), progress)

        trial = trials.follow(address("", place["query"]), work, wait=0.5)
        if not trial.finished.is_set():
            # One more poll is allowed only now, so that a slow answer is never overtaken.
            return _progress(trial.step, trial.share), polls + 1
        return trial.outcome or alert("This model cannot be priced", trial.failure), no_update
