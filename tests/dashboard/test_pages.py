import json

import polars as pl
import pytest

from credcore import InputError
from credcore.methods.registry import METHODS
from credcore_dashboard.shell import PAGES
from credcore_dashboard.view import open_view
from credcore_reports.content import Column
from credcore_reports.figures.interactive import credibility_by_exposure
from credcore_warehouse.queries.review import portfolio
from credcore_warehouse.queries.review.changes import compare_runs, differences
from credcore_warehouse.queries.runs import find_run
from dashboard.books import NEWCOMER, SEGMENTS, page_words, run, sql, warehouse_in

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("case", [*METHODS, "no rates", "custom", "quarters"])
def test_no_page_shows_a_raw_missing_value(book, case):
    for path in PAGES:
        shown = page_words(book.warehouse, path, run=book.runs[case], contract=NEWCOMER)
        assert not {"None", "nan", "nan%", "–%", "inf"} & set(shown.split())


def test_a_segments_overview_has_that_segments_figures(book):
    query = """
        SELECT sum(charged_amount), count(*) FILTER (in_force), any_value(change)
        FROM premiums_history JOIN (
            SELECT run_id, segment, change FROM rate_change_segments_history
        ) USING (run_id, segment) WHERE run_id = ? AND segment = ?
    """
    run_id = book.runs["bootstrap"]
    charged, in_force, change = sql(book.warehouse, query, run_id, SEGMENTS[2]).row(0)
    shown = page_words(book.warehouse, "/", run=run_id, segment=SEGMENTS[2])
    assert f"Charged total | {charged:,.0f} " in shown
    assert f"Contracts in force | {in_force} " in shown
    assert f"Rate change | {change:+.1%} ".replace("-", "−") in shown
    # Balancing gives each segment the loading asked for.
    with open_view(book.warehouse, {"run": str(run_id), "segment": SEGMENTS[2]}) as view:
        assert view.totals["loading"] == pytest.approx(0.08)


def test_a_run_without_rates_says_so_and_cannot_be_approved(book):
    shown = page_words(book.warehouse, "/", run=book.runs["no rates"])
    assert "Charged total" not in shown
    assert "It has no rates to approve." in shown
    assert "Critical" in shown
    assert "Approve run" not in shown
    assert "Approve run" in page_words(book.warehouse, "/", run=book.runs["bootstrap"])
    against = {"run": book.runs["no rates"], "against": book.runs["bootstrap"]}
    assert "compares credibility rates" in page_words(book.warehouse, "/changes", **against)


def test_quarters_are_named_as_quarters(book):
    shown = page_words(book.warehouse, "/contract", run=book.runs["quarters"], contract="C-07")
    assert "2000Q3" in shown
    assert "20003" not in shown


def test_the_changes_agree_with_the_views_and_bridge_the_two_totals(book):
    run_id = book.runs["bootstrap"]
    with open_view(book.warehouse, {"run": str(run_id)}) as view:
        base = find_run(view.results, book.runs["last year"])
        changes = compare_runs(view.results, view.scope, base)
        differing = differences(view.results, view.run, base)
    bands = "SELECT band, contracts FROM rate_change_bands_history WHERE run_id = ?"
    counted = {row["band"]: row["renewed"] for row in changes.bands if row["renewed"]}
    assert counted == dict(sql(book.warehouse, bands, run_id).rows())
    assert {row["contract"] for row in changes.joiners} == {"C-58", "C-59"}
    assert {row["contract"] for row in changes.leavers} == {"C-03", "C-04", "C-05"}
    totals = changes.totals
    moves = totals["exposure_effect"] + totals["change_amount"] + totals["joiners_amount"]
    assert totals["before_total"] == pytest.approx(base["charged_total"])
    assert base["charged_total"] + moves - totals["leavers_amount"] == pytest.approx(
        view.run["charged_total"]
    )
    assert sorted(differing) == [("adjustments.trend", 0.05, 0.06), ("year", "2024", "2025")]


@pytest.mark.parametrize(("column", "edges"), [("premium", [0, 200, 400]), ("z", [0, 0.5, 1])])
def test_a_distribution_counts_every_contract_in_force_in_its_bin(book, column, edges):
    query = f"SELECT {column} FROM premiums_history WHERE run_id = ? AND in_force"
    values = sql(book.warehouse, query, book.runs["bootstrap"])[column]
    with open_view(book.warehouse, {"run": str(book.runs["bootstrap"])}) as view:
        counts = portfolio.distribution(view.results, view.scope, column, edges)
    assert [sum(counts[place:]) for place in range(3)] == [(values >= e).sum() for e in edges]


def test_a_large_portfolio_is_drawn_as_a_labelled_sample(book, monkeypatch):
    monkeypatch.setattr(portfolio, "SAMPLE_SIZE", 20)
    shown = page_words(book.warehouse, "/", run=book.runs["bootstrap"])
    assert "a random sample of 20 of the 52 contracts." in shown


def test_markup_in_a_segments_name_is_escaped_for_plotly(book):
    with open_view(book.warehouse, {"run": str(book.runs["bootstrap"])}) as view:
        points = portfolio.sample(view.results, view.scope)
    drawn = json.dumps(
        credibility_by_exposure(points, Column("exposure", "<u>Units</u>"), Column("z", "z"))
    )
    assert "&lt;i&gt;Mills&lt;/i&gt; &amp; Co" in drawn
    assert "<i>" not in drawn
    assert "<u>" not in drawn


def test_many_segments_are_summed_up_and_tiny_rates_keep_their_digits(tmp_path):
    rows = [
        (
            contract,
            year,
            1e6,
            1000 + 37 * (contract % 7) + 90 * (year * contract % 3),
            contract // 4,
        )
        for contract in range(400)
        for year in (2023, 2024)
    ]
    names = ["contract", "period", "exposure", "loss", "zone"]
    pl.DataFrame(rows, names, orient="row").write_csv(tmp_path / "rows.csv")
    run(tmp_path, experience={"path": "rows.csv", "segment": "zone"})
    warehouse = warehouse_in(tmp_path)
    model = page_words(warehouse, "/model")
    assert "their range over 100 segments" in model
    assert "too short for a backtest" in model
    assert "Own experience | 1.000 per 1,000 " in page_words(warehouse, "/contract", contract="0")
    assert "There is no earlier run." in page_words(warehouse, "/changes")


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ({"run": "99"}, "There is no run 99"),
        ({"run": "three"}, "run must be a number"),
        ({"portfolio": "bok"}, "Did you mean 'book'"),
        ({"run": "1", "contract": "nobody"}, "has no contract 'nobody'"),
    ],
)
def test_a_broken_link_names_what_is_missing(book, query, message):
    with pytest.raises(InputError, match=message):
        page_words(book.warehouse, "/contract", **query)


def test_the_overview_shows_a_warning_of_every_kind(book, monkeypatch):
    found = [{"severity": "warning", "kind": f"k{n}", "message": f"Fault {n}."} for n in range(9)]
    monkeypatch.setattr("credcore_dashboard.pages.overview.current_findings", lambda *_: found)
    shown = page_words(book.warehouse, "/", run=book.runs["bootstrap"])
    assert all(finding["message"] in shown for finding in found)
