"""Downloads: CSV files of contracts and of excluded losses, and a price explanation for brokers."""

from collections.abc import Callable
from functools import partial

import polars as pl
from dash import Dash
from flask import Response, request
from werkzeug.utils import secure_filename

from credcore import InputError
from credcore_dashboard.grid import models_from_link
from credcore_dashboard.pages.contracts import selection
from credcore_dashboard.view import View, open_view
from credcore_reports.broker import broker_page
from credcore_reports.csv_text import csv_bytes
from credcore_warehouse.integrity.verifying import require_intact
from credcore_warehouse.queries.review.listing import contract_rows
from credcore_warehouse.queries.review.records import set_aside
from credcore_warehouse.storage.layout import RunError, Warehouse


def _contracts(view: View) -> pl.DataFrame:
    """Return the contracts to download, filtered and sorted as the URL's query specifies."""
    return contract_rows(view.results, view.scope, selection(view, models_from_link(view.query)))


_FILES: dict[str, Callable[[View], pl.DataFrame]] = {
    "contracts": _contracts,
    "set-aside": lambda view: set_aside(view.results, view.run).drop("rows"),
}


def register(app: Dash, warehouse: Warehouse) -> None:
    """Add the download routes to the app. Each first checks that the stored run is unaltered."""

    def answer(make: Callable[[View], Response]) -> Response:
        try:
            with open_view(warehouse, request.args.to_dict()) as view:
                require_intact(view.results, view.run.id)
                return make(view)
        except (InputError, RunError) as error:
            status = 400 if isinstance(error, InputError) else 409
            return Response(str(error), status, mimetype="text/plain")

    def download(name: str) -> Response:
        if name not in _FILES:
            return Response("There is no such download.", 404, mimetype="text/plain")
        return answer(partial(_csv, name))

    app.server.add_url_rule("/download/<name>.csv", view_func=download)
    app.server.add_url_rule("/download/explanation.html", "broker", lambda: answer(_broker_page))


def _csv(name: str, view: View) -> Response:
    """Return the named download as a CSV attachment, with the run's checksum in every row."""
    rows = _FILES[name](view).with_columns(run_digest=pl.lit(view.run["digest"]))
    file = secure_filename(f"{view.run['portfolio']}-run-{view.run.id}-{name}.csv")
    headers = {"Content-Disposition": f'attachment; filename="{file}"'}
    return Response(csv_bytes(rows), mimetype="text/csv", headers=headers)


def _broker_page(view: View) -> Response:
    page = broker_page(view.results, view.run, view.query.get("contract", ""))
    return Response(page, mimetype="text/html")
