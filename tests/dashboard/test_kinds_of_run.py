"""Runs on premium, on tiny rates and on snapshots, and those of an earlier release."""

import csv
import json
import tarfile
from datetime import datetime

import polars as pl
import pytest

from credcore_dashboard.access import Access
from credcore_dashboard.app import create_app
from credcore_dashboard.shell import PAGES
from credcore_dashboard.view import open_view
from credcore_reports import export_run
from credcore_reports.broker import broker_text
from credcore_warehouse import decisions
from credcore_warehouse.attempts import Attempt, record_attempt
from credcore_warehouse.pruning import prune
from credcore_warehouse.queries.review.contract import find_contract
from credcore_warehouse.storage.layout import Warehouse
from dashboard.books import page_words, run, served_words, sql, warehouse_in
from support import FIXTURES, SMALL_PANEL

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def warehouse(tmp_path_factory):
    """Every loss doubles from its first evaluation to its second."""
    folder = tmp_path_factory.mktemp("kinds")
    rows = [
        (f"C{size}", year, 10_000 * size, seen, (50 * size**2 + year % 3) * min(2, 1 + seen - year))
        for size in range(1, 7)
        for year in (2022, 2023, 2024)
        for seen in range(year, 2025)
    ]
    names = ["contract", "period", "exposure", "seen", "loss"]
    pl.DataFrame(rows, names, orient="row").write_csv(folder / "rows.csv")
    source = {"path": "rows.csv", "evaluated": "seen"}
    settings = {"adjustments": {"development": "chain-ladder"}, "model": {"backtest": False}}
    run(folder, portfolio="payroll", experience=source, **settings)
    run(folder, portfolio="premium", experience=source | {"exposure_is_premium": True}, **settings)
    earlier = run(folder, portfolio="payroll", experience=source, year=2024, **settings)
    decisions.approve(warehouse_in(folder), earlier, who="reviewer")
    return warehouse_in(folder)


def test_the_data_page_has_the_triangle_its_factors_and_what_was_superseded(warehouse):
    shown = page_words(warehouse, "/data", run=1)
    # The squares of 1 to 6 sum to 91, and 2022 is a multiple of 3.
    assert "2022 | 4,550 | 9,100 | 9,100" in shown
    assert "1 | 2.000 | 2.000" in shown
    assert f"Superseded | {4550 + 9100 + 4556:,.2f}" in shown
    assert "Unexplained | 0.00" in shown


def test_an_immature_years_outcome_leads_with_its_developed_losses(warehouse):
    shown = page_words(warehouse, "/outcomes", run=1)
    assert shown.index(f"Losses of {2 * 4562:,}") < shown.index("Actual losses | 4,562")


def test_tiny_rates_are_shown_and_filtered_per_100_and_downloaded_per_unit(warehouse):
    rates = dict(
        sql(warehouse, "SELECT contract, charged_rate FROM premiums WHERE run_id = 1").rows()
    )
    shown = page_words(warehouse, "/contract", run=1, contract="C6")
    assert f"Charged rate | {100 * rates['C6']:.3f} per 100" in shown
    asked = {"filterModel": {"charged_rate": {"type": "greaterThan", "filter": 3.5}}}
    client = create_app(warehouse, Access()).server.test_client()
    answer = client.get(
        "/download/contracts.csv", query_string={"run": 1, "rows": json.dumps(asked)}
    )
    found = {
        r["contract"]: float(r["charged_rate"]) for r in csv.DictReader(answer.text.splitlines())
    }
    assert 0 < len(found) < 6
    assert found == {name: rate for name, rate in rates.items() if rate > 0.035}


def test_on_premium_a_rate_is_a_modifier_and_a_change_is_from_the_current_premium(warehouse):
    query = "SELECT charged_rate FROM premiums WHERE run_id = 2 AND contract = 'C6'"
    change = f"{sql(warehouse, query).item() - 1:+.1%}".replace("-", "−")
    shown = page_words(warehouse, "/contract", run=2, contract="C6")
    assert f"{change} on the current premium" in shown
    assert "Charged modifier" in shown
    assert "per 100" not in shown
    assert "From the current premium" in page_words(warehouse, "/changes", run=2)
    assert "on the current premium of 60,000" in broker_text(warehouse, 2, "C6")


def test_a_failed_run_is_shown_even_before_there_is_any_other(tmp_path):
    warehouse = Warehouse(tmp_path / "warehouse")
    record_attempt(warehouse, Attempt(datetime(2026, 1, 5), "motor", 2026, "The file is late."))
    shown = served_words(warehouse, "/")
    assert "The file is late." in shown
    assert "Nothing to review yet" in shown


def test_every_page_and_export_works_on_a_run_of_format_1(tmp_path):
    with tarfile.open(FIXTURES / "warehouses" / "format-1.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    warehouse = warehouse_in(tmp_path)
    for path in PAGES:
        shown = page_words(warehouse, path, run=3, contract="2")
        assert not {"None", "nan"} & set(shown.split())
    assert "Expected loss ratio" in page_words(warehouse, "/", run=3)
    assert "How the price is made up" in broker_text(warehouse, 3, "2")
    export_run(warehouse, 3, tmp_path / "rates.xlsx")
    export_run(warehouse, 3, report := tmp_path / "report.html")
    assert "made after the run" in report.read_text(encoding="utf-8")


def test_a_rerun_says_what_it_reused_and_a_pruned_run_is_still_listed(tmp_path):
    source, warehouse = {"path": str(SMALL_PANEL)}, warehouse_in(tmp_path)
    for window, expense in ((2, 0), (3, 0), (3, 0.1)):
        settings = {"adjustments": {"window": window}, "rating": {"variable_expense": expense}}
        run(tmp_path, experience=source, model={"backtest": False}, **settings)
    prune(warehouse, [1])
    assert "reusing the cells, fit and backtest of run 2" in page_words(warehouse, "/")
    assert "pruned by" in page_words(warehouse, "/data")
    assert "Run 1 was pruned" in served_words(warehouse, "/", "?run=1")


def test_the_published_estimator_on_a_manual_rate_blends_towards_the_tariff(tmp_path):
    rows = pl.read_csv(SMALL_PANEL).with_columns(book=pl.col("contract").rank("dense") % 2 + 1)
    rows.write_csv(tmp_path / "rows.csv")
    run(tmp_path, experience={"path": "rows.csv", "manual_rate": "book"}, model={"backtest": False})
    with open_view(warehouse_in(tmp_path), {}) as view:
        contract = find_contract(view.results, view.run, "A")
    weights, own = contract.history["weight"], contract.history["x"]
    assert weights.dot(own) == pytest.approx(contract.price["h_bar"])
    assert "Towards the tariff" in page_words(warehouse_in(tmp_path), "/contract", contract="A")
    assert "times its book." in page_words(warehouse_in(tmp_path), "/tariff")
