"""Every contract of a run, in a grid that the server searches, sorts, filters and pages."""

from typing import Any

import dash_ag_grid as dag
import dash_mantine_components as dmc
from dash import ClientsideFunction, Dash, Input, Output, State, html, no_update
from dash.exceptions import PreventUpdate

from credcore.findings import counted
from credcore_dashboard.grid import NUMBER_FILTERS, TEXT_FILTERS, asked_in, for_link, selection_of
from credcore_dashboard.notices import explain
from credcore_dashboard.parts import Node, heading
from credcore_dashboard.view import View, viewing
from credcore_reports.formats import shown
from credcore_warehouse.queries.review.listing import (
    TEXT_COLUMNS,
    contract_rows,
    contract_totals,
    outline,
)
from credcore_warehouse.storage.layout import Warehouse

PAGE_ROWS = 100
_DOWNLOAD = "/download/contracts.csv"
# Each column's least width.
_WIDTHS = {"contract": 120, "segment": 140, "status": 85, "exposure": 105, "h_bar": 115, "z": 115}
_WIDTHS |= {"premium": 105, "prior_rate": 88, "charged_rate": 100, "change": 95}
_WIDTHS |= {"charged_amount": 115}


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
        return column | {"cellRenderer": "ContractLink", "suppressHeaderFilterButton": True}
    return (
        column
        if is_text
        else column | {"type": "rightAligned", "sortingOrder": ["desc", "asc", None]}
    )


def _definitions(view: View) -> list[dict[str, Any]]:
    rows = outline(view.results, view.scope)
    widths = _WIDTHS | {"contract": min(300, max(110, 24 + 8 * rows["longest_id"]))}
    return [
        _definition(column.key, column.heading, widths[column.key])
        for column in view.columns(*widths)
        if rows["has_prior_rates"] or column.key not in ("prior_rate", "change")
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
            "headerHeight": 50,
            "enableCellTextSelection": True,
            "ensureDomOrder": True,
        },
        style={"height": "max(420px, calc(100vh - 280px))"},
    )
    search = dmc.TextInput(
        id="search",
        value=filters.get("contract", {}).get("filter", ""),
        placeholder="Search contract ids",
        debounce=300,
        w=280,
        **{"aria-label": "Search"},
    )
    download = html.A(
        dmc.Button("Download these rows", variant="default", tabIndex=-1),
        id="contracts-download",
        href=view.link(_DOWNLOAD, rows=for_link(asked)),
    )
    about = f"{view.rates_are} Click a heading to sort, its icon to filter."
    return [
        heading("Contracts", about, search, download),
        html.Div("Counting…", id="contracts-count"),
        grid,
    ]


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
    selection, start = selection_of(asked), int(asked["startRow"])
    found = contract_totals(view.results, view.scope, selection)
    rows = contract_rows(view.results, view.scope, selection, start, start + PAGE_ROWS)
    texts = [
        {column.key: shown(row[column.key], column.style) for column in view.columns(*_WIDTHS)}
        | {"href": view.link("/contract", contract=row["contract"])}
        for row in rows.to_dicts()
    ]
    words = counted(found["contracts"], "contract") if texts else "No contract matches"
    if found["charged"] is not None:
        words += f", charged {view.scale.amount(found['charged'])} in all"
    response = {"rowData": texts, "rowCount": found["contracts"]}
    return response, f"{words}.", view.link(_DOWNLOAD, rows=for_link(asked))
