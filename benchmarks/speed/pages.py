"""The benchmark of the dashboard: the server's time for each page, and the size of its response."""

import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import Any

import polars as pl
from flask.testing import FlaskClient

from benchmarks.speed.bench import CREDCORE, DYNAMIC, NO_BACKTEST, Bench, Result
from benchmarks.speed.measuring import Cost, command
from credcore_dashboard.access import Access
from credcore_dashboard.app import create_app
from credcore_dashboard.shell import PAGES
from credcore_dashboard.view import open_view, page_url
from credcore_warehouse.queries.quotes import quoting_run
from credcore_warehouse.queries.review.portfolio import QueryScope, sample, segments
from credcore_warehouse.queries.runs import Run
from credcore_warehouse.queries.typed_quotes import quote_form, stored_history
from credcore_warehouse.storage.layout import Warehouse
from credcore_warehouse.storage.results import Results

_GRID_REQUESTS: dict[str, dict[str, Any]] = {
    "first rows": {},
    "sorted": {"sortModel": [{"colId": "charged_amount", "sort": "desc"}]},
    "searched": {"filterModel": {"contract": {"type": "contains", "filter": "1"}}},
}


@dataclass(frozen=True)
class Measurement:
    """The median time of one request, and the size of its response."""

    page: str
    seconds: float
    bytes: int


def dashboard(bench: Bench) -> Iterator[Result]:
    """Yield the results for the slowest request, the largest response and a quote.

    The warehouse has two approved years, 20 segments and rating factors, so that no page is empty.
    """
    rows = pl.scan_parquet(bench.parquet(bench.contracts))
    path = bench.folder / "segmented.parquet"
    rows.with_columns(segment=pl.col("contract") % 20).sink_parquet(path)
    for run, year in (("1", "2025"), ("2", "2026")):
        flags = ("--segment", "segment", "--year", year, NO_BACKTEST, *DYNAMIC)
        bench.run(path, *flags, fresh=year == "2025")
        command(CREDCORE, "approve", run, "--warehouse", bench.warehouse)
    *pages, quote = measure_pages(bench.warehouse, bench.repeats)
    for page in (*pages, quote):
        print(f"{page.page}: {page.seconds:.3f} s, {page.bytes:,} bytes", file=sys.stderr)
    slowest = max(pages, key=lambda page: page.seconds)
    largest = max(pages, key=lambda page: page.bytes)
    yield Result(f"slowest of {len(pages)} requests, `{slowest.page}`", Cost(slowest.seconds))
    yield Result(
        f"largest, `{largest.page}`, {largest.bytes / 1000:,.0f} kB", Cost(largest.seconds)
    )
    yield Result("one typed quote", Cost(quote.seconds))


def measure_pages(folder: Path, repeats: int = 3) -> list[Measurement]:
    """Measure each page of the latest run, the grid's requests and, if possible, a quote.

    Scripts are not measured, because the browser caches them.
    """
    warehouse, quotes = Warehouse(folder), {}
    with open_view(warehouse, {}) as view:
        query, contracts = view.query, view.run["contracts"]
        contract = sample(view.results, view.scope)["contract"][0]
        segment = segments(view.results, view.run)[0]
        approved = quoting_run(view.results, view.run)
        if approved["is_approved"]:
            quoted = sample(view.results, QueryScope(approved))["contract"][0]
            quotes = {"/quote (one quote)": _quote(view.results, approved, quoted)}
    requests = {path: _page(path, {**query, "contract": contract}) for path in PAGES}
    requests["/ (one segment)"] = _page("/", {**query, "segment": segment})
    last_rows = {"last rows": {"startRow": max(0, contracts - 100)}}
    for name, models in (_GRID_REQUESTS | last_rows).items():
        requests[f"/contracts ({name})"] = _rows({"startRow": 0} | models, dict(query))
    client = create_app(warehouse, Access()).server.test_client()
    return [_measure(client, name, body, repeats) for name, body in (requests | quotes).items()]


def _prop(name: str, value: Any = None) -> dict[str, Any]:
    """Return a component's property, named "id.property", as it appears in a Dash request."""
    component, _, prop = name.partition(".")
    return {"id": component, "property": prop, "value": value}


def _page(path: str, query: dict[str, str]) -> dict[str, Any]:
    """Return the body of the Dash request that loads a page."""
    url = [_prop("url.pathname", path), _prop("url.search", page_url("", query))]
    outputs = {"output": "page.children", "outputs": _prop("page.children")}
    return outputs | {"inputs": [*url, _prop("decided.data")]}


def _rows(models: dict[str, Any], query: dict[str, str]) -> dict[str, Any]:
    """Return the body of the Dash request for a block of the contracts grid's rows."""
    outputs = ["contracts.getRowsResponse", "contracts-count.children", "contracts-download.href"]
    return {
        "output": f"..{'...'.join(outputs)}..",
        "outputs": [_prop(name) for name in outputs],
        "inputs": [_prop("contracts.getRowsRequest", models)],
        "state": [_prop("location.data", {"query": query})],
    }


def _quote(results: Results, run: Run, contract: str) -> dict[str, Any]:
    """Return the body of the Dash request that quotes the contract on its stored history."""
    form, (rows, claims) = quote_form(results, run), stored_history(results, run, contract)
    typed = [(rows[-1]["period"], "exposure", rows[-1]["exposure"])]
    for row in rows[:-1]:
        amounts = " ".join(str(c["amount"]) for c in claims if c["period"] == row["period"])
        fields = {"amounts": amounts} if form.has_claims else {"loss": row["loss"]}
        typed += [
            (row["period"], *field) for field in (fields | {"exposure": row["exposure"]}).items()
        ]
    ids = [
        [({"quote-input": name}, rows[-1][name]) for name in form.inputs],
        [({"quote-period": period, "field": name}, str(value)) for period, name, value in typed],
    ]
    known = {"run": run.id, "contract": contract, "rows": rows, "priced": form.priced}
    return {
        "output": "quote-result.children",
        "outputs": _prop("quote-result.children"),
        "changedPropIds": ["quote-price.n_clicks"],
        "inputs": [
            _prop("quote-price.n_clicks", 1),
            *([{"id": i, "property": "value", "value": v} for i, v in each] for each in ids),
        ],
        "state": [_prop("quote-known.data", known)],
    }


def _measure(client: FlaskClient, name: str, body: dict[str, Any], repeats: int) -> Measurement:
    """Send the request `repeats` times. Raise RuntimeError if the response is an error page."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        answer = client.post("/_dash-update-component", json=body)
        times.append(time.perf_counter() - start)
    # An error would be quick and small, and so look like a good result.
    markers = {"page.children": '"heading"', "quote-result.children": "Quoted amount"}
    wanted = markers.get(body["output"], "/download/contracts.csv")
    if wanted not in answer.text.replace("\\u002f", "/"):
        raise RuntimeError(f"The dashboard did not show {name}: {answer.text[-500:]}")
    return Measurement(name, median(times), len(answer.data))
