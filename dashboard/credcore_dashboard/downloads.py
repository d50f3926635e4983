"""Rows as CSV files, at ordinary links."""

from collections.abc import Callable

import polars as pl
from dash import Dash
from flask import Response, request
from werkzeug.utils import secure_filename

from credcore import InputError
from credcore_dashboard.grid import asked_in, selection_of
from credcore_dashboard.view import View, viewing
from credcore_reports.csv_text import csv_bytes
from credcore_warehouse.queries.review.listing import contract_rows
from credcore_warehouse.queries.review.records import set_aside
from credcore_warehouse.storage.layout import Warehouse


def _contracts(view: View) -> pl.DataFrame:
    return contract_rows(view.results, view.scope, selection_of(asked_in(view.query)))


_FILES: dict[str, Callable[[View], pl.DataFrame]] = {
    "contracts": _contracts,
    "set-aside": lambda view: set_aside(view.results, view.run).drop("rows"),
}


def register(app: Dash, warehouse: Warehouse) -> None:
    def download(name: str) -> Response:
        if name not in _FILES:
            return Response("There is no such download.", 404, mimetype="text/plain")
        try:
            with viewing(warehouse, request.args.to_dict()) as view:
                rows = _FILES[name](view)
        except InputError as error:
            return Response(str(error), 400, mimetype="text/plain")
        file = secure_filename(f"{view.run['portfolio']}-run-{view.run.id}-{name}.csv")
        headers = {"Content-Disposition": f'attachment; filename="{file}"'}
        return Response(csv_bytes(rows), mimetype="text/csv", headers=headers)

    app.server.add_url_rule("/download/<name>.csv", view_func=download)
