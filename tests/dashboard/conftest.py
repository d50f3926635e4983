import os
import shutil
import threading
from types import SimpleNamespace

import pytest
from playwright.sync_api import expect, sync_playwright

from credcore.methods.registry import METHODS
from credcore_dashboard.access import Access
from credcore_dashboard.server import listen
from credcore_warehouse import decisions
from dashboard.books import ADJUSTMENTS, run_book, warehouse_in, write_book

BROWSER_FLAGS = [
    "--no-sandbox",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
LOADED = {"principle": "esscher:loading=0.08", "balance": True}


@pytest.fixture(scope="session")
def book(tmp_path_factory):
    """Return a warehouse that no test changes, with a run for each method and special case."""
    folder = write_book(tmp_path_factory.mktemp("book"))
    warehouse = warehouse_in(folder)
    runs = {"last year": run_book(folder, year=2024, model=LOADED)}
    decisions.approve(warehouse, runs["last year"], who="reviewer")
    runs["bootstrap"] = run_book(folder, model=LOADED, adjustments=ADJUSTMENTS | {"trend": 0.06})
    models = {name: {"method": name} for name in METHODS if name != "bootstrap"}
    models["calibrated"] |= LOADED
    models["regression"] |= {"intercept": "origin"}
    models["no rates"] = {"principle": "cte:quantile=0.6"}
    models["custom"] = {"principle": {"v": "1.1 * x", "h": "x + 100"}}
    for name, model in models.items():
        levels = ["region"] if name == "hierarchical" else []
        adjustments = ADJUSTMENTS | ({"decay": 1} if name == "dynamic" else {})
        model |= {"backtest": False}
        runs[name] = run_book(folder, name, levels, model=model, adjustments=adjustments)

    quarters = tmp_path_factory.mktemp("quarters")
    write_book(quarters, lambda year: f"{2000 + (year - 2017) // 4}Q{(year - 2017) % 4 + 1}")
    runs["quarters"] = run_book(
        quarters,
        "quarters",
        warehouse=str(warehouse.folder),
        model={"method": "regression"},
        adjustments={"trend": 0.05, "decay": 0.8},
    )
    return SimpleNamespace(warehouse=warehouse, runs=runs)


@pytest.fixture(scope="session")
def rated(tmp_path_factory):
    """Return a warehouse under dynamic, with run 1 approved for 2024 and run 2 for 2025."""
    folder = write_book(tmp_path_factory.mktemp("rated"))
    settings = {
        "currency": "EUR",
        "columns": {"name": "firm", "factors": {"region": "category"}},
        "model": {"method": "dynamic", "principle": "esscher:loading=0.08"},
        "adjustments": {"claim_cap": 3000},
        "rating": {"variable_expense": 0.2, "max_increase": 0.02, "minimum_premium": 1500},
    }
    decisions.approve(warehouse_in(folder), run_book(folder, year=2024, **settings), who="reviewer")
    run_book(folder, **settings)
    return warehouse_in(folder)


@pytest.fixture(scope="module")
def browser():
    if (chromium := shutil.which("chromium") or shutil.which("chromium-browser")) is None:
        stop = pytest.fail if os.environ.get("CREDCORE_REQUIRE_BROWSER") else pytest.skip
        stop("there is no chromium on the PATH")
    expect.set_options(timeout=30_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=BROWSER_FLAGS)


@pytest.fixture
def visit(browser):
    """Yield a function that serves a warehouse and opens a path in the browser.

    A console error, or a request to any other server, fails the test.
    """
    context = browser.new_context(viewport={"width": 1280, "height": 900})
    page, faults, requests, servers = context.new_page(), [], [], {}
    page.on("console", lambda line: line.type == "error" and faults.append(line.text))
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("request", lambda request: requests.append(request.url))

    def open_page(warehouse, path=""):
        server, url = listen(warehouse, Access(), 0)
        threading.Thread(target=server.run, daemon=True).start()
        servers[url] = server
        page.goto(url + path)
        return page

    yield open_page
    context.close()
    for server in servers.values():
        server.task_dispatcher.shutdown()
        server.trigger.pull_trigger(server.close)
    assert faults == []
    assert requests
    assert [url for url in requests if not url.startswith((*servers, "data:", "blob:"))] == []
