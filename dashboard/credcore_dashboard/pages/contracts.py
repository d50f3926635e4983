"""The Contracts page: a grid of all the contracts, which the server searches, sorts and filters."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import dash_ag_grid as dag
import dash_mantine_components as dmc
from dash import ClientsideFunction, Dash, Input, Output, State, dcc, html, no_update
from dash.exceptions import PreventUpdate

from credcore import InputError
from credcore.findings import plural
from credcore_dashboard.components import Node, alert, heading
from credcore_dashboard.grid import (
    NUMBER_FILTERS,
    TEXT_FILTERS,
    models_for_link,
    models_from_link,
    to_selection,
)
from credcore_dashboard.notices import error_text
from credcore_dashboard.view import View, open_view, query_integer
from credcore_reports.content import Column
from credcore_reports.formats import format_value
from credcore_warehouse.queries.review import listing
from credcore_warehouse.queries.review.portfolio import has_tariff, sets_level
from credcore_warehouse.queries.runs import run_findings
from credcore_warehouse.storage.layout import Warehouse

PAGE_ROWS = 100
_DOWNLOAD = "/download/contracts.csv"
# Each column's minimum width, in pixels.
_WIDTHS = {"contract": 120, "name": 170, "segment": 115, "status": 95, "renewal_exposure": 110}
_WIDTHS |= {"prior_rate": 88, "charged_rate": 100, "change": 95, "charged_amount": 115}
_WIDTHS |= {"premium": 118, "z": 118, "h_bar": 120, "modifier": 122, "tariff": 85, "exposure": 115}


def _columns(view: View) -> list[Column]:
    """Return the grid's columns, without those that do not apply to this run."""
    on_tariff = has_tariff(view.run) or sets_level(view.run["method"])
    hidden = ["h_bar"] if on_tariff else ["tariff", "modifier"]
    hidden.append("exposure" if view.rates_are_modifiers else "renewal_exposure")
    return view.columns(*(key for key in _WIDTHS if key not in hidden))


def selection(view: View, models: Mapping[str, Any]) -> listing.Selection:
    """Return the selection of contracts that match the grid's filters.

    If the URL names a finding, only the contracts that the finding affects are selected.
    """
    return replace(
        to_selection(models, {c.key: c.style for c in _columns(view)}),
        finding=query_integer(view.query, "finding"),
    )


def _definition(name: str, title: str, width: int) -> dict[str, Any]:
    """Return AG Grid's definition of one column."""
    is_text = name in listing.TEXT_COLUMNS
    options = {"maxNumConditions": 1, "buttons": ["reset"], "inRangeInclusive": True}
    column = {
        "field": name,
        "headerName": title,
        "minWidth": width,
        "tooltipField": name,
        "flex": width,
        "filter": "agTextColumnFilter" if is_text else "agNumberColumnFilter",
        "filterParams": options | {"filterOptions": TEXT_FILTERS if is_text else NUMBER_FILTERS},
    }
    if name == "contract":
        link = {"cellRenderer": "ContractLink", "suppressHeaderFilterButton": True}
        return column | link | {"pinned": "left", "width": width}
    numeric = {"type": "rightAligned", "sortingOrder": ["desc", "asc", None]}
    return column if is_text else column | numeric


def _definitions(view: View) -> list[dict[str, Any]]:
    rows = listing.table_outline(view.results, view.scope)
    widths = _WIDTHS | {"contract": min(300, max(110, 24 + 8 * rows["longest_id"]))}
    return [
        # The page's heading gives the rates' unit.
        _definition(c.key, c.title if c.style == view.styles.rate else c.heading, widths[c.key])
        for c in _columns(view)
        if rows["has_prior_rates"] or c.key not in ("prior_rate", "change")
    ]


def layout(view: View) -> list[Node]:
    """Return the Contracts page, with the grid's filters and sorting restored from the URL."""
    models = models_from_link(view.query)
    filters, order = models.get("filterModel") or {}, models.get("sortModel") or []
    grid = dag.AgGrid(
        id="contracts",
        rowModelType="infinite",
        rowClassRules={"lapsed": "params.data && params.data.status === 'lapsed'"},
        columnDefs=_definitions(view),
        defaultColDef={"cellDataType": False, "wrapHeaderText": True},
        dashGridOptions={
            "initialState": {
                "filter": {"filterModel": filters},
                "sort": {"sortModel": order},
                "partialColumnState": True,
            },
            "pagination": True,
            "paginationPageSize": PAGE_ROWS,
            "paginationPageSizeSelector": False,
            "cacheBlockSize": PAGE_ROWS,
            "maxConcurrentDatasourceRequests": 1,
            "maxBlocksInCache": 10,
            "tooltipShowMode": "whenTruncated",
            "rowHeight": 32,
            "headerHeight": 60,
            "enableCellTextSelection": True,
            "ensureDomOrder": True,
        },
        style={"height": "max(420px, calc(100vh - 280px))"},
    )
    search = dmc.TextInput(
        id="search",
        value=filters.get("contract", {}).get("filter", ""),
        placeholder="Search ids and names" if "name" in view.roles else "Search contract ids",
        debounce=300,
        w=280,
        **{"aria-label": "Search"},
    )
    download = html.A(
        dmc.Button("Download these rows", variant="default", tabIndex=-1),
        id="contracts-download",
        href=_download(view, models),
    )
    about = f"{view.unit_note} Click a column's heading to sort, or its icon to filter."
    return [
        heading("Contracts", about, search, download),
        _finding(view),
        html.Div("Counting…", id="contracts-count"),
        grid,
    ]


def _download(view: View, models: Mapping[str, Any]) -> str:
    """Return the link that downloads the rows that match the grid's filters."""
    return view.link(_DOWNLOAD, rows=models_for_link(models), finding=view.query.get("finding"))


def _finding(view: View) -> Node:
    """Return an alert that the grid lists only one finding's contracts, if the URL asks for it."""
    if (number := query_integer(view.query, "finding")) is None:
        return None
    found = (f for f in run_findings(view.results, view.run.id) if f["finding_number"] == number)
    if (finding := next(found, None)) is None:
        raise InputError(f"Run {view.run.id} has no finding {number}.")
    title = f"Showing the {plural(finding['contracts'] or 0, 'contract')} that this finding affects"
    back = dcc.Link("Show all contracts.", href=view.link("/contracts"))
    return alert(title, [finding["message"], " ", back], "orange")


def register(app: Dash, warehouse: Warehouse) -> None:
    """Add the callbacks that supply the grid's rows, and that keep its filters in the URL."""
    for function, source in (
        ("search", Input("search", "value")),
        ("keepRows", Input("contracts-download", "href")),
    ):
        app.clientside_callback(  # type: ignore[no-untyped-call]
            ClientsideFunction("credcore", function), source, prevent_initial_call=True
        )

    @app.callback(
        Output("contracts", "getRowsResponse"),
        Output("contracts-count", "children"),
        Output("contracts-download", "href"),
        Input("contracts", "getRowsRequest"),
        State("location", "data"),
    )
    def fetch_rows(models: dict[str, Any] | None, location: dict[str, Any]) -> tuple[Any, ...]:
        if not models:
            raise PreventUpdate
        try:
            with open_view(warehouse, location["query"]) as view:
                return _block(view, models)
        except Exception as error:
            # The grid would send no more requests if this one went unanswered.
            return {"rowData": [], "rowCount": 0}, error_text(error), no_update


def _block(view: View, models: dict[str, Any]) -> tuple[Any, str, str]:
    """Return a page of rows, a sentence that totals all matching rows, and their download link."""
    wanted, start = selection(view, models), int(models["startRow"])
    found = listing.contract_totals(view.results, view.scope, wanted)
    rows = listing.contract_rows(view.results, view.scope, wanted, start, start + PAGE_ROWS)
    columns = _columns(view)
    texts = [
        {column.key: format_value(row[column.key], column.style) for column in columns}
        | {"href": view.link("/contract", contract=row["contract"])}
        for row in rows.to_dicts()
    ]
    words = plural(found["contracts"], "contract") if texts else "No contract matches"
    if found["charged"] is not None:
        words += f", charged {view.styles.amount(found['charged'])} in total"
    response = {"rowData": texts, "rowCount": found["contracts"]}
    return response, f"{words}.", _download(view, models)
