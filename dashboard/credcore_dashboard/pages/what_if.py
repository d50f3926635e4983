"""The What if page, which reprices a run's data under another premium principle or method.

The model to try is held in the URL, so that the comparison can be shared as a link.
"""

from functools import partial
from typing import Any

import dash_mantine_components as dmc
from dash import Dash, Input, Output, State, dcc, html, no_update
from flask import copy_current_request_context

from credcore.methods import METHODS, ModelSpec
from credcore.principles import FAMILIES
from credcore_dashboard.components import Node, alert, card, empty, heading
from credcore_dashboard.jobs import JobQueue
from credcore_dashboard.pages.what_if_result import result_components
from credcore_dashboard.view import Query, View, open_view, page_url
from credcore_warehouse.queries.review.repricing import Progress, stored_spec, what_if_spec
from credcore_warehouse.storage.layout import Warehouse

_CUSTOM = "custom"
_MODEL_KEYS = ("method", "principle", "balance", "v", "h")
_FIELDS = ("family", "given", "number", "v", "h", "method")


def _model_choices(view: View) -> dict[str, str]:
    """Return the model settings to try: those in the URL, and the run's own for any it omits."""
    stored = stored_spec(view.run)
    own = {"method": stored.method, "balance": str(stored.balance).lower(), "v": "x", "h": "1"}
    if isinstance(stored.principle, dict):
        own |= {"principle": _CUSTOM, **stored.principle}
    else:
        own["principle"] = str(stored.principle)
    return own | {key: view.query[key] for key in _MODEL_KEYS if key in view.query}


def _spec(view: View) -> ModelSpec:
    """Return the specification of the model to try, built from the choices in the URL."""
    choices = _model_choices(view)
    formulas = {"v": choices["v"], "h": choices["h"]}
    principle = formulas if choices["principle"] == _CUSTOM else choices["principle"]
    return what_if_spec(view.run, choices["method"], principle, choices["balance"] == "true")


def _parameter_options(family: str) -> list[dict[str, str]]:
    """Return the form's options for setting a premium principle's parameter, such as Esscher's λ.

    The user can give the parameter directly or, for some principles, give a target such as a
    loading.
    """
    if family not in FAMILIES or not (symbol := FAMILIES[family].symbol):
        return []
    target = FAMILIES[family].target
    targets = [{"value": target, "label": target}] if target else []
    return [*targets, {"value": "parameter", "label": symbol}]


def layout(view: View) -> list[Node]:
    """Return the What if page. If the URL describes a model, the page starts repricing with it."""
    about = (
        f"Reprice the experience of run {view.run.id} under another premium principle or method. "
        "The run's adjustments and rating steps still apply, and nothing is saved."
    )
    has_model = any(key in view.query for key in _MODEL_KEYS)
    start = empty("Choose a model above, and press Compute to see its effect on rates and margin.")
    return [
        heading("What if", about),
        card("The model to try", None, *_form(_model_choices(view))),
        html.Div(_progress("Starting", 0) if has_model else start, id="what-if-result"),
        dcc.Interval(id="what-if-poll", interval=100, max_intervals=int(has_model)),
    ]


def _form(choices: Query) -> list[Node]:
    """Return the form that chooses the model, filled in from `choices`."""
    family, _, argument = (part.strip() for part in choices["principle"].lower().partition(":"))
    given, _, number = (part.strip() for part in argument.rpartition("="))
    select = partial(dmc.Select, allowDeselect=False, maxDropdownHeight=320)
    given, balance = given or "parameter", choices["balance"] == "true"
    parameter = [
        select(id="try-given", label="Set by", data=_parameter_options(family), value=given, w=120),
        dmc.TextInput(
            id="try-number", label="Value", value=number, placeholder="0.08 is 8%", w=130
        ),
    ]
    formulas = [
        dmc.TextInput(id=f"try-{name}", label=f"{name}(x)", value=choices[name], w=150)
        for name in ("v", "h")
    ]
    fields = [
        select(id="try-family", label="Principle", data=[*FAMILIES, _CUSTOM], value=family, w=180),
        dmc.Group(parameter, id="try-parameter", display="none"),
        dmc.Group(formulas, id="try-formulas", display="none"),
        select(id="try-method", label="Method", data=list(METHODS), value=choices["method"], w=190),
        dmc.Checkbox(id="try-balance", label="Balance to the loading", checked=balance, mb=8),
        dmc.Button("Compute", id="try-compute", ml="auto"),
    ]
    return [dmc.Group(fields, align="end"), html.P(id="try-about", className="about")]


def _progress(step: str, share: float) -> Node:
    return card(f"{step}…", None, dmc.Progress(value=max(3, 100 * share), animated=True))


def register(app: Dash, warehouse: Warehouse) -> None:
    """Add the callbacks that update the form's fields, submit it, and poll for the new prices."""
    jobs: JobQueue[list[Node]] = JobQueue()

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
        options = _parameter_options(family)
        values = [option["value"] for option in options]
        custom = "The mean of v(x), weighted by h(x), where x is the loss per unit of exposure."
        about = [
            html.B(f"{family}: "),
            FAMILIES[family].summary if family in FAMILIES else custom,
            html.B(f" {method}: "),
            METHODS[method].summary if method in METHODS else "",
        ]
        shown = ["flex" if wanted else "none" for wanted in (options, family == _CUSTOM)]
        return options, given if given in values else next(iter(values), None), *shown, about

    @app.callback(
        Output("url", "href", allow_duplicate=True),
        Input("try-compute", "n_clicks"),
        Input("try-number", "n_submit"),
        State("try-balance", "checked"),
        State("location", "data"),
        *(State(f"try-{name}", "value") for name in _FIELDS),
        prevent_initial_call=True,
    )
    def submit(
        clicks: int, enters: int, balance: bool, location: dict[str, Any], *typed: str
    ) -> Any:
        if not (clicks or enters):
            return no_update
        family, given, number, v, h, method = typed
        query = {key: value for key, value in location["query"].items() if key not in _MODEL_KEYS}
        query |= {"method": method, "principle": family, "balance": str(bool(balance)).lower()}
        if family == _CUSTOM:
            # An empty value would drop out of the link, and silently become the run's formula.
            query |= {"v": v or " ", "h": h or " "}
        elif _parameter_options(family):
            query["principle"] += f":{'' if given == 'parameter' else f'{given}='}{number.strip()}"
        return page_url("/what-if", query)

    @app.callback(
        Output("what-if-result", "children"),
        Output("what-if-poll", "max_intervals"),
        Input("what-if-poll", "n_intervals"),
        State("location", "data"),
        prevent_initial_call=True,
    )
    def poll(polls: int, location: dict[str, Any]) -> tuple[Node, Any]:
        @copy_current_request_context  # for the prefix of its links
        def work(progress: Progress) -> list[Node]:
            with open_view(warehouse, location["query"]) as view:
                return result_components(view, _spec(view), progress)

        job = jobs.poll(page_url("", location["query"]), work, wait=0.5)
        if not job.finished.is_set():
            # The next poll is allowed only now, so that responses cannot arrive out of order.
            return _progress(job.step, job.share), polls + 1
        return job.outcome or alert("This model cannot be priced", job.failure), no_update
