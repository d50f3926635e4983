"""A small test portfolio with segments, claims, joiners and leavers, and helpers to read pages."""

import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import polars as pl
from flask import Flask, g
from plotly.io.json import to_json_plotly

from credcore_dashboard.access import Access
from credcore_dashboard.app import create_app
from credcore_dashboard.shell import PAGES
from credcore_dashboard.view import open_view
from credcore_engine.running import RunListener, run_portfolio
from credcore_warehouse.settings import settings_from
from credcore_warehouse.storage.layout import Warehouse
from credcore_warehouse.storage.results import open_results

SEGMENTS = ("Farms", "Shops", "<i>Mills</i> & Co")
FORMULA_ID = "=SUM(A1) 100%_'"
NEWCOMER, LAPSED = "C-58", "C-02"
ADJUSTMENTS = {"trend": 0.05, "claim_cap": 3000, "decay": 0.85, "on_level": {2021: 1.1}}
RATING = {
    "fixed_expense": 10,
    "variable_expense": 0.2,
    "max_increase": 0.1,
    "max_decrease": 0.1,
    "rebalance": True,
}


def write_book(folder, label=str):
    """Write policies for 2019 to 2025, with claims up to 2024. `label` formats each year."""
    random = np.random.default_rng(7)
    policies, claims = [], []
    for number in range(60):
        contract = FORMULA_ID if number == 10 else f"C-{number:02}"
        first = 2025 if number >= 58 else 2024 if number >= 55 else 2019
        last = 2022 if number < 3 else 2023 if number < 6 else 2025
        size, risk = random.lognormal(2.5, 0.8), random.gamma(4, 0.25)
        for year in range(first, last + 1):
            exposure = round(size * random.uniform(0.8, 1.2), 1)
            region, name = f"R{number % 6}", f"<u>Firm</u> {number}"
            policies.append((contract, label(year), exposure, SEGMENTS[number % 3], region, name))
            count = random.poisson(0.3 * exposure * risk) if year < 2025 else 0
            claims += [
                (contract, label(year), round(x, 2)) for x in random.lognormal(6.5, 1, count)
            ]
    names = ["contract", "period", "Units", "line", "region", "firm"]
    pl.DataFrame(policies, names, orient="row").write_csv(folder / "policies.csv")
    pl.DataFrame(claims, [*names[:2], "amount"], orient="row").write_csv(folder / "claims.csv")
    return folder


def run(folder, **settings):
    """Price the files in `folder`, and return the run's id."""
    quiet = RunListener(lambda _: None, lambda _: None)
    # Dagster wants an event loop of its own, and Playwright holds this thread's.
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(run_portfolio, settings_from(settings, folder), quiet).result()


def run_book(folder, portfolio="book", levels=(), columns=None, **settings):
    """Price the files of `write_book` with the standard settings, and return the run's id."""
    sources = {
        "experience": {"path": "policies.csv", "exposure": "Units", "segment": "line"},
        "claims": {"path": "claims.csv", "amount": "amount"},
    }
    sources["experience"] |= {"levels": levels, **(columns or {})}
    defaults = {"adjustments": ADJUSTMENTS, "rating": RATING}
    return run(folder, portfolio=portfolio, **sources, **defaults | settings)


def warehouse_in(folder):
    return Warehouse(folder / "credcore-warehouse")


def sql(warehouse, query, *parameters):
    with open_results(warehouse) as results:
        return results.frame(query, parameters)


def words(node):
    """Return the text of Dash components in reading order, joined by " | "."""

    def walk(part):
        if isinstance(part, dict):
            yield from walk([part["props"].get("title"), part["props"].get("children")])
        elif isinstance(part, list):
            for child in part:
                yield from walk(child)
        elif part is not None:
            yield str(part)

    return " | ".join(walk(json.loads(to_json_plotly(node))))


def page(warehouse, path, **query):
    """Return the components of a page, as an approver sees it."""
    parameters = {key: str(value) for key, value in query.items()}
    with Flask(__name__).app_context(), open_view(warehouse, parameters) as view:
        g.user, g.role = "reviewer", "approver"
        return PAGES[path][1](view)


def page_words(warehouse, path, **query):
    return words(page(warehouse, path, **query))


def served_words(warehouse, path, search=""):
    """Return the text of a page and its shell, as the server sends it."""
    url = [("url", "pathname", path), ("url", "search", search), ("decided", "data", None)]
    body = {
        "output": "page.children",
        "outputs": {"id": "page", "property": "children"},
        "inputs": [dict(zip(("id", "property", "value"), each, strict=True)) for each in url],
    }
    client = create_app(warehouse, Access()).server.test_client()
    return words(
        client.post("/_dash-update-component", json=body).json["response"]["page"]["children"]
    )
