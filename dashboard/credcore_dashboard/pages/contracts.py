"""Every contract of a run, in a grid that the server searches, sorts, filters and pages."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import dash_ag_grid as dag
import dash_mantine_components as dmc
from dash import ClientsideFunction, Dash, Input, Output, State, dcc, html, no_update
from dash.exceptions import PreventUpdate

from credcore import InputError
from credcore.findings import counted
from credcore_dashboard.grid import NUMBER_FILTERS, TEXT_FILTERS, asked_in, for_link, selection_of
from credcore_dashboard.notices import explain
from credcore_dashboard.parts import Node, alert, heading
from credcore_dashboard.view import View, viewing, whole_number
from credcore_reports.content import Column
from credcore_reports.formats import shown
from credcore_warehouse.queries.review.listing import (
    TEXT_COLUMNS,
    Selection,
    contract_rows,
    contract_totals,
    outline,
)
from credcore_warehouse.queries.review.portfolio import has_tariff, sets_level
from credcore_warehouse.queries.runs import run_findings
from credcore_warehouse.storage.layout import Warehouse

PAGE_ROWS = 100
_DOWNLOAD = "/download/contracts.csv"
# Each column's least width.
_WIDTHS = {"contract": 120, "name": 170, "segment": 115, "status": 95, "renewal_exposure": 110}
_WIDTHS |= {"prior_rate": 88, "charged_rate": 100, "change": 95, "charged_amount": 115}
_WIDTHS |= {"premium": 118, "z": 118, "h_bar": 120, "modifier": 122, "tariff": 85, "exposure": 115}


def _columns(view: View) -> list[Column]:
    on_tariff = has_tariff(view.run) or sets_level(view.run["method"])
    hidden = ["h_bar"] if on_tariff else ["tariff", "modifier"]
    hidden.append("exposure" if view.rates_are_modifiers else "renewal_exposure")
    return view.columns(*(key for key in _WIDTHS if key not in hidden))


def selection(view: View, asked: Mapping[str, Any]) -> Selection:
    return replace(
        selection_of(asked, {c.key: c.style for c in _columns(view)}),
        finding=whole_number(view.query, "finding"),
    )


def _definition(name: str, title: str, width: int) -> dict[str, Any]:
    is_text = name in TEXT_COLUMNS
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
    return (
        column
        if is_text
        else column | {"type": "rightAligned", "sortingOrder": ["desc", "asc", None]}
    )


def _definitions(view: View) -> list[dict[str, Any]]:
    rows = outline(view.results, view.scope)
    widths = _WIDTHS | {"contract": min(300, max(110, 24 + 8 * rows["longest_id"]))}
    return [
        # The page's heading gives the rates' unit.
        _definition(c.key, c.title if c.style == view.scale.rate else c.heading, widths[c.key])
        for c in _columns(view)
        if rows["has_prior_rates"] or c.key not in ("prior_rate", "change")
    ]


def layout(view: View) -> list[Node]:
    asked = asked_in(view.query)
    filters, order = asked.get("filterModel") or {}, asked.get("sortModel") or []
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
        href=_download(view, asked),
    )
    about = f"{view.rates_are} Click a heading to sort, its icon to filter."
    return [
        heading("Contracts", about, search, download),
        _finding(view),
        html.Div("Counting…", id="contracts-count"),
        grid,
    ]


def _download(view: View, asked: Mapping[str, Any]) -> str:
    return view.link(_DOWNLOAD, rows=for_link(asked), finding=view.query.get("finding"))


def _finding(view: View) -> Node:
    if (number := whole_number(view.query, "finding")) is None:
        return None
    found = (f for f in run_findings(view.results, view.run.id) if f["finding_number"] == number)
    if (finding := next(found, None)) is None:
        raise InputError(f"Run {view.run.id} has no finding {number}.")
    title = f"Only the {counted(finding['contracts'] or 0, 'contract')} of this finding"
    back = dcc.Link("Show all contracts.", href=view.link("/contracts"))
    return alert(title, [finding["message"], " ", back], "orange")


def register(app: Dash, warehouse: Warehouse) -> None:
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
        State("place", "data"),
    )
    def fetch_rows(asked: dict[str, Any] | None, place: dict[str, Any]) -> tuple[Any, ...]:
        if not asked:
            raise PreventUpdate
        try:
            with viewing(warehouse, place["query"]) as view:
                return _block(view, asked)
        except Exception as error:
            # The grid asks for nothing more until it has had an answer.
            return {"rowData": [], "rowCount": 0}, explain(error), no_update


def _block(view: View, asked: dict[str, Any]) -> tuple[Any, str, str]:
    """A page of rows, a line that sums up all that match, and the link to download those."""
    wanted, start = selection(view, asked), int(asked["startRow"])
    found = contract_totals(view.results, view.scope, wanted)
    rows = contract_rows(view.results, view.scope, wanted, start, start + PAGE_ROWS)
    columns = _columns(view)
    texts = [
        {column.key: shown(row[column.key], column.style) for column in columns}
        | {"href": view.link("/contract", contract=row["contract"])}
        for row in rows.to_dicts()
    ]
    words = counted(found["contracts"], "contract") if texts else "No contract matches"
    if found["charged"] is not None:
        words += f", charged {view.scale.amount(found['charged'])} in all"
    response = {"rowData": texts, "rowCount": found["contracts"]}
    return response, f"{words}.", _download(view, asked)
