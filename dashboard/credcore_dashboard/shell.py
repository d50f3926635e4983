"""The frame around every page: navigation, drop-downs to choose a run, and notices of new runs."""

import uuid
from collections.abc import Callable
from typing import Any

import dash_mantine_components as dmc
from dash import ALL, ClientsideFunction, Dash, Input, Output, State, dcc, html, no_update

from credcore import InputError
from credcore.errors import suggest
from credcore_dashboard.access import current_role, current_user
from credcore_dashboard.components import Node, alert, badge, picker
from credcore_dashboard.notices import error_text
from credcore_dashboard.pages import (
    changes,
    contract,
    contracts,
    data,
    model,
    outcomes,
    overview,
    quote,
    tariff,
    what_if,
)
from credcore_dashboard.view import (
    View,
    add_prefix,
    open_view,
    page_url,
    parse_query,
    run_query,
    strip_prefix,
)
from credcore_reports.formats import format_time
from credcore_reports.sections.method import principle_name
from credcore_warehouse.attempts import failure_text, open_failures
from credcore_warehouse.integrity.verifying import require_intact
from credcore_warehouse.queries.review.portfolio import segments
from credcore_warehouse.queries.runs import Run
from credcore_warehouse.storage.layout import RunError, Warehouse
from credcore_warehouse.storage.results import NoResultsError, Results, open_results

PAGES: dict[str, tuple[str, Callable[[View], list[Node]]]] = {
    "/": ("Overview", overview.layout),
    "/contracts": ("Contracts", contracts.layout),
    "/contract": ("Contracts", contract.layout),
    "/changes": ("Changes", changes.layout),
    "/outcomes": ("Outcomes", outcomes.layout),
    "/tariff": ("Tariff", tariff.layout),
    "/model": ("Model", model.layout),
    "/what-if": ("What if", what_if.layout),
    "/quote": ("Quote", quote.layout),
    "/data": ("Data", data.layout),
}
_UNSEGMENTED = ("/contract", "/tariff", "/quote", "/data")
_BLUES = "#e7f3fb #d0e6f5 #a1cbe9 #6fafdd #4897d2 #2585c6 #0072b2 #00649d #00568a #004671"
_THEME = {
    "primaryColor": "brand",
    "colors": {"brand": _BLUES.split()},
    "defaultRadius": "sm",
    "fontFamily": "var(--font)",
}


def layout() -> Node:
    """Return the app's fixed layout, into which a callback loads the page that the URL names."""
    page = dcc.Loading(
        html.Div(html.Div("Loading…", className="starting"), id="page"),
        target_components={"page": "children"},  # type: ignore[arg-type]
        overlay_style={"visibility": "visible", "opacity": 0.5},
        custom_spinner=dmc.Loader(className="spinner"),
        delay_show=300,
    )
    children = [
        dcc.Location(id="url", refresh="callback-nav"),
        dcc.Store(id="decided"),
        dmc.NotificationContainer(id="notices", position="bottom-right"),
        page,
    ]
    return dmc.MantineProvider(children, theme=_THEME, forceColorScheme="light")


def register(app: Dash, warehouse: Warehouse) -> None:
    """Add the callbacks that show a page, poll for new runs and navigate in the browser."""
    quote.register(app, warehouse)

    @app.callback(
        Output("page", "children"),
        Input("url", "pathname"),
        Input("url", "search"),
        Input("decided", "data"),
    )
    def show_page(path: str | None, search: str | None, _decided: object) -> Node:
        path = strip_prefix((path or "").rstrip("/"))
        try:
            with open_view(warehouse, parse_query(search)) as view:
                content = _page_in_shell(view, path)
        except Exception as error:
            notices = [*_failed_before_any_run(warehouse), _failure(error, add_prefix("/"))]
            content = [_masthead(None, path), html.Main(notices)]
        # A new key stops React from carrying a grid's rows or a form's text to the next page.
        return html.Div(content, key=uuid.uuid4().hex)

    @app.callback(
        Output("news", "children"),
        Input("watch", "n_intervals"),
        State("location", "data"),
        prevent_initial_call=True,
    )
    def watch_for_runs(_ticks: int, location: dict[str, Any]) -> Node:
        with open_view(warehouse, location["query"]) as view:
            if view.runs[0].id == location["newest"]:
                return no_update
            return _new_run_notice(view, location["path"], since=location["newest"])

    in_browser: Callable[..., None] = app.clientside_callback
    for function, source in (
        ("pick", Input({"picks": ALL}, "value")),
        ("openContract", Input({"opens": ALL}, "clickData")),
    ):
        in_browser(
            ClientsideFunction("credcore", function),
            Output("url", "href", allow_duplicate=True),
            source,
            State("location", "data", allow_optional=True),
            prevent_initial_call=True,
        )
    in_browser(ClientsideFunction("credcore", "showDecision"), Input("decided", "data"))
    in_browser(
        ClientsideFunction("credcore", "setTitle"),
        Input("page", "children"),
        State("location", "data", allow_optional=True),
    )


def _page_in_shell(view: View, path: str) -> list[Node]:
    """Return the page at `path` inside the navigation. An alert replaces a page that fails."""
    names, segment = segments(view.results, view.run), view.scope.segment
    try:
        if path not in PAGES:
            raise InputError(f"There is no page at {path}.")
        if segment is not None and segment not in names and path not in _UNSEGMENTED:
            hint = suggest(segment, names) if len(names) <= 20 else ""
            raise InputError(f"Run {view.run.id} has no segment '{segment}'. {hint}")
        require_intact(view.results, view.run.id, quick=True)
        content = PAGES[path][1](view)
    except Exception as error:
        content = [_failure(error, view.link("/", segment=None))]
    name = view.query.get("contract") or PAGES.get(path, ("Not found",))[0]
    title = f"{name} · {view.run['portfolio']} {view.period} · credcore"
    location = {"path": path, "query": view.query, "title": title, "newest": view.runs[0].id}
    news = html.Div(_new_run_notice(view, path, since=view.runs[0].id), id="news")
    return [
        dcc.Store(
            id="location", data=location | {"opens": _latest_runs(view), "root": add_prefix("")}
        ),
        dcc.Interval(id="watch", interval=5_000),
        _masthead(view, path),
        _run_bar(view, [] if path in _UNSEGMENTED else names),
        html.Main([*_failed_runs(view.results), news, *content]),
    ]


def _failed_runs(results: Results) -> list[Node]:
    """Return an alert for each scheduled run whose failure is still unresolved."""
    return [alert("A scheduled run failed", failure_text(row)) for row in open_failures(results)]


def _failed_before_any_run(warehouse: Warehouse) -> list[Node]:
    """Return the alerts of failed scheduled runs, for a page that has no run to show."""
    try:
        with open_results(warehouse) as results:
            return _failed_runs(results)
    except (InputError, RunError):  # the page shows this error already
        return []


def _latest_runs(view: View) -> dict[str, dict[str, dict[str, str]]]:
    """Return the URL query of the run to open for each option in the portfolio and year menus."""
    runs = sorted(view.runs, key=lambda run: (run["pricing_year"], run.id))
    own = [run for run in runs if run["portfolio"] == view.run["portfolio"]]
    return {
        "portfolio": {run["portfolio"]: run_query(run) for run in runs},
        "year": {str(run["pricing_year"]): run_query(run) for run in own},
    }


def _failure(error: Exception, home: str) -> Node:
    """Return the alert to show in place of a page that raised the error."""
    if isinstance(error, NoResultsError):
        return alert("Nothing to review yet", str(error), "brand")
    back = dcc.Link("Go to the overview.", href=home)
    return alert("This page cannot be shown", [error_text(error), " ", back])


def _masthead(view: View | None, path: str) -> Node:
    """Return the top bar, with the links to the pages and the user's name and role."""
    current = PAGES[path][0] if path in PAGES else None
    links = [
        dcc.Link(
            title,
            href=view.link(to) if view else add_prefix(to),
            className="current" if title == current else "",
        )
        for to, (title, _) in PAGES.items()
        if to != "/contract"
    ]
    icon = html.Img(src=add_prefix("/assets/icon.svg"), alt="")
    brand = dcc.Link([icon, "credcore"], add_prefix("/"), className="brand")
    user = html.Span(f"{current_user()}, {current_role()}", className="user")
    return html.Header(html.Div([brand, html.Nav(links), user], className="band"))


def _run_bar(view: View, segment_names: list[str]) -> Node:
    """Return the bar with the pickers of portfolio, year, run and segment, and the run's status."""
    run = view.run
    own = [other for other in view.runs if other["portfolio"] == run["portfolio"]]
    portfolios = sorted({other["portfolio"] for other in view.runs})
    years = sorted({other["pricing_year"] for other in own}, reverse=True)
    runs = {str(r.id): _run_label(r) for r in own if r["pricing_year"] == run["pricing_year"]}
    pickers = [
        picker("portfolio", "Portfolio", {name: name for name in portfolios}, run["portfolio"]),
        picker("year", "Pricing year", {str(y): str(y) for y in years}, view.query["year"]),
        picker("run", "Run", runs, view.query["run"]),
    ]
    if len(segment_names) > 1:
        options = {name: name for name in segment_names}
        search: dict[str, Any] = {"searchable": True, "clearable": True, "limit": 500}
        search["placeholder"] = "All segments"
        pickers.append(picker("segment", "Segment", options, view.scope.segment, **search))
    status = badge("Approved", "teal") if run["is_approved"] else badge("Not approved", "gray")
    about = html.Span(f"{run['method']}, {principle_name(run['principle'])}", className="about")
    state = html.Div([about, status], className="state")
    return html.Div(html.Div([*pickers, state], className="band"), className="run-bar")


def _run_label(run: Run) -> str:
    mark = " · approved" if run["is_approved"] else " · latest" if run["is_latest"] else ""
    return f"{run.id} · {format_time(run['published_at'])}{mark}"


def _new_run_notice(view: View, path: str, since: int) -> Node:
    """Return a notice that links to a newer run, or None if there is none to announce.

    A later run of the same portfolio and year is preferred. Failing that, the notice names the
    newest run of all, if it came after the run whose id is `since`.
    """
    later = [run for run in view.runs if run.id > view.run.id and run.shares_year(view.run)]
    if later:
        run = later[0]
        href = page_url(path, {**view.query, **run_query(run), "against": None, "finding": None})
        words = f"Run {run.id} is a later run for {run['pricing_year']}. "
    elif (run := view.runs[0]).id > since:
        href = page_url("/", run_query(run))
        words = f"Run {run.id} has been published: {run['portfolio']}, {run['pricing_year']}. "
    else:
        return None
    return alert(None, [words, dcc.Link(f"Open run {run.id}", href=href)], "brand")
