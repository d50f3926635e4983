"""Warehouses to export from, and readers of what was exported."""

import csv
from html.parser import HTMLParser

import numpy as np
import openpyxl
import pytest

from credcore_engine.running import RunListener, run_portfolio
from credcore_reports import export_run
from credcore_warehouse import decisions
from credcore_warehouse.settings import settings_from
from credcore_warehouse.storage.layout import Warehouse
from credcore_warehouse.storage.results import open_results

IDS = ["007", "1E5", "-12", "=1+1", "@SUM(A1)", "{=A1}", "<b>A</b> & Co", "<r><t>x</t></r>"]
IDS += ["mailto:underwriter", 'Zürich, "Nord"', "12345678901234567890", "A-1"]


class ExportedBook:
    """A portfolio's file and its warehouse."""

    def __init__(self, folder, rows):
        self.folder, self.messages = folder, []
        self.warehouse = Warehouse(folder / "warehouse", self.messages.append)
        with (folder / "book.csv").open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows([("contract", "period", "loss", "exposure", "line"), *rows])

    def run(self, segment="line", **values):
        source = {"path": "book.csv", "segment": segment}
        values = {"warehouse": "warehouse", "experience": source} | values
        return run_portfolio(settings_from(values, self.folder), RunListener(print, print))

    def sql(self, query):
        with open_results(self.warehouse) as results:
            return results.connection.execute(query).fetchall()

    def export(self, run, suffix):
        self.messages.clear()
        export_run(self.warehouse, run, out := self.folder / f"run-{run}{suffix}")
        return out

    def workbook(self, run):
        return openpyxl.load_workbook(self.export(run, ".xlsx"))

    def report(self, run):
        return Report(self.export(run, ".html").read_text(encoding="utf-8"))


class Report(HTMLParser):
    """A parsed HTML page. `tables` maps each heading to the rows of text under it."""

    def __init__(self, source):
        super().__init__()
        self.source, self.tags, self.tables, self.text, self._last = source, [], {}, "", ""
        self.feed(source)

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))
        self._last = ""
        if tag == "tr":
            self._rows.append([])

    def handle_data(self, data):
        self.text += data
        self._last += data

    def handle_endtag(self, tag):
        if tag == "h3":
            self._rows = self.tables[self._last] = []
        elif tag in ("td", "th"):
            self._rows[-1].append(self._last)


def simulated(ids, periods, segments, size):
    random = np.random.default_rng(1)
    rows = []
    for number, contract in enumerate(ids):
        risk, exposure = random.gamma(3, 1 / 3), 10 + number
        for period in periods:
            loss = float(exposure * risk * random.gamma(4, size / 4))
            rows.append((contract, period, loss, exposure, segments[number % len(segments)]))
    return rows


@pytest.fixture(scope="session")
def awkward_ids():
    return IDS


@pytest.fixture(scope="session")
def reviewed(tmp_path_factory):
    """Return a book with three runs: last year's, a draft, and an approved run with overrides."""
    rows = simulated(IDS, range(2020, 2026), ["=north", "<i>south</i>"], 5000)
    rows += [("gone", year, 30_000, 9, "=north") for year in (2023, 2024)]
    rows += [("joiner", 2026, "", 4, "=north"), ("007", 2019, 250, 0, "=north")]
    book = ExportedBook(tmp_path_factory.mktemp("reviewed"), rows)
    rating = {"fixed_expense": 40, "variable_expense": 0.2, "max_increase": 0.1, "rebalance": True}
    same = {"portfolio": "<u>fleets</u> & co", "rating": rating}
    store = book.warehouse
    decisions.approve(store, book.run(year=2025, **same), who="reviewer")
    run = book.run(adjustments={"trend": 0.03}, **same)
    decisions.override(store, run, "007", rate=4321.5, reason="=2+2 <b>agreed</b>", who="+writer")
    decisions.override(store, run, "1E5", z=0.25, reason="New management", who="underwriter")
    decisions.note(store, run, None, text="<script>1</script>\nsecond line", who="reviewer")
    run = book.run(adjustments={"trend": 0.03}, **same)
    decisions.approve(store, run, comment="Checked <all>", who="<em>reviewer</em>")
    return book


@pytest.fixture
def once_free(tmp_path):
    """Return a book whose run 3 renews three contracts: one was charged 0, one is overridden."""
    rows = [(f"C{x}", year, x, 1, "all") for x in (0, 1, 2) for year in (2023, 2024, 2025)]
    book = ExportedBook(tmp_path, rows)
    book.run(year=2025)
    decisions.override(book.warehouse, book.run(), "C1", rate=3, reason="Agreed", who="reviewer")
    book.run()
    return book


@pytest.fixture(scope="session")
def bare(tmp_path_factory):
    """Return a quarterly book of tiny rates. Run 1 is plain, 2 has no rates, 3 has 120 segments."""
    quarters = ["2025Q1", "2025Q2", "2025Q3"]
    rows = simulated([f"C{n}" for n in range(240)], quarters, [f"S{n}" for n in range(120)], 0.001)
    rows = [(c, p, loss * (n % 4 > 0), *rest) for n, (c, p, loss, *rest) in enumerate(rows)]
    book = ExportedBook(tmp_path_factory.mktemp("bare"), rows)
    plain = {"method": "buhlmann-straub", "backtest": False}
    book.run(None, model=plain, portfolio="plain")
    book.run(None, model={"principle": "kamps:100", "backtest": False}, portfolio="unrated")
    book.run(model=plain, portfolio="segmented")
    return book
