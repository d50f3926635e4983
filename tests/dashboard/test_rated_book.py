"""Two years under `dynamic`, with names, a tariff and a currency: in pages and in exports."""

import csv
import json
import math
import re

import openpyxl
import pytest
from plotly.io.json import to_json_plotly

from credcore_dashboard.access import Access
from credcore_dashboard.app import create_app
from credcore_dashboard.shell import PAGES
from credcore_dashboard.view import open_view
from credcore_reports import export_run
from credcore_reports.build_up import rate_steps
from credcore_warehouse.queries.review.contract import find_contract
from dashboard.books import SEGMENTS, page, page_words, sql, warehouse_in
from library.books import book

pytestmark = pytest.mark.slow


def charts(part):
    if isinstance(part, dict):
        yield from [part["figure"]] if "figure" in part else charts(list(part.values()))
    elif isinstance(part, list):
        for each in part:
            yield from charts(each)


def page_figures(warehouse, path, **query):
    return list(charts(json.loads(to_json_plotly(page(warehouse, path, **query)))))


@pytest.fixture(scope="module")
def workbook(rated, tmp_path_factory):
    export_run(rated, 2, out := tmp_path_factory.mktemp("export") / "rates.xlsx")
    return openpyxl.load_workbook(out)


def test_the_overview_leads_with_the_loss_ratio_and_the_margin(rated):
    query = "SELECT sum(expected_loss), sum(charged_amount), sum(margin) FROM adequacy_history"
    expected, charged, margin = sql(rated, f"{query} WHERE run_id = 2").row(0)
    shown = page_words(rated, "/")
    assert shown.index(f"Expected loss ratio | {expected / charged:.1%}") < shown.index(
        "Charged total"
    )
    assert f"Margin | {'−' if margin < 0 else '+'}EUR {abs(margin):,.0f}" in shown
    assert "Margin by segment" in shown


def test_overview_and_changes_name_one_baseline_and_give_one_figure(rated):
    query = """
        SELECT sum(charged_rate * renewal_exposure) / sum(prior_rate * renewal_exposure) - 1
        FROM rate_changes_history WHERE run_id = 2 AND status = 'renewed'
    """
    change = f"{sql(rated, query).item():+.1%}".replace("-", "−")
    for path in ("/", "/changes"):
        assert f"{change} | From the approved rate for 2024" in page_words(rated, path)


def test_the_tariff_is_the_same_on_its_page_and_in_the_workbook(rated, workbook):
    levels = sql(rated, "SELECT level, relativity FROM tariff_history WHERE run_id = 2").rows()
    shown = page_words(rated, "/tariff")
    written = {row[0]: row[1] for row in workbook["Tariff"].values}
    assert SEGMENTS[2] in dict(levels)
    for level, relativity in levels:
        assert f"{level} | {relativity:.3f}" in shown
        assert written[level] == pytest.approx(relativity)


def test_no_chart_takes_users_text_for_markup(rated):
    for path in PAGES:
        for figure in page_figures(rated, path, contract="C-08"):
            for trace in figure["data"]:
                trace.pop("customdata", None)
            assert not re.search("<[iu]>", json.dumps(figure)), path
    assert "&lt;i&gt;Mills" in json.dumps(page_figures(rated, "/tariff"))
    assert "&lt;u&gt;Firm" in json.dumps(page_figures(rated, "/"))


def test_the_model_page_has_the_ages_the_published_estimator_and_both_actuals(rated):
    shown = page_words(rated, "/model")
    query = "SELECT value FROM structure_parameters_history WHERE run_id = 2 AND name = ?"
    assert f"1 | {sql(rated, query, 'weight_age_1').item():.1%}" in shown
    query = "SELECT * FROM backtest_summary_history WHERE run_id = 2 AND method = ?"
    (own,), (other,) = (sql(rated, query, name).to_dicts() for name in ("dynamic", "tariff-only"))
    assert f"{own['actual_uncapped']:,.0f} | {own['actual']:,.0f}" in shown
    assert re.search(
        rf"tariff-only \| {other['deviance_left']:.3f} \| \S+ \| {other['deviance_left_se']:.3f}",
        shown,
    )
    for title in (
        "Parameters of the published estimator",
        "The quintile test",
        "Summary of the fit",
    ):
        assert title in shown


def test_the_loading_curve_ends_near_the_loading_in_use(rated):
    (curve,) = (
        f
        for f in page_figures(rated, "/model")
        if "Loading" in f["layout"]["yaxis"]["title"]["text"]
    )
    top = curve["layout"]["yaxis"].get("range", [0, max(curve["data"][0]["y"])])[1]
    assert 0.08 < top < 0.25


def test_a_contracts_factors_periods_and_steps_give_its_price(rated):
    query = "SELECT value FROM structure_parameters_history WHERE run_id = 2 AND method = 'dynamic'"
    base = sql(rated, f"{query} AND name = 'base_rate'").item()
    with open_view(rated, {}) as view:
        contract = find_contract(view.results, view.run, "C-08")
    price, history = contract.price, contract.history
    assert base * math.prod(contract.factors["relativity"]) == pytest.approx(price["tariff"])
    assert history["weight"].dot(history["experience"]) == pytest.approx(price["h_bar"])
    first, *later = rate_steps(price)
    effects = sum(step.value for step in later if not step.is_total)
    assert (first.name, first.value + effects) == ("Tariff", pytest.approx(price["charged_rate"]))
    shown = page_words(rated, "/contract", contract="C-08")
    assert "C-08 · <u>Firm</u> 8" in shown
    assert "Why the price changed" in shown


def test_outcomes_set_the_approved_years_losses_against_its_prices(rated):
    query = "SELECT sum(actual_loss), sum(expected_loss) FROM outcomes"
    actual, expected = sql(rated, query).row(0)
    shown = page_words(rated, "/outcomes")
    assert f"Actual losses | EUR {actual:,.0f}" in shown
    assert f"Actual / expected | {actual / expected:.3f}" in shown


def test_a_finding_links_to_its_contracts_and_a_search_finds_a_name(rated):
    client = create_app(rated, Access()).server.test_client()

    def listed(**query):
        text = client.get("/download/contracts.csv", query_string=query).text
        return {row["contract"].removeprefix("'") for row in csv.DictReader(text.splitlines())}

    affected = sql(rated, "FROM finding_contracts_history WHERE run_id = 2 ORDER BY finding_number")
    number = affected["finding_number"][0]
    assert listed(finding=number) == set(affected.filter(finding_number=number)["contract"])
    assert f"finding={number}" in to_json_plotly(page(rated, "/data"))
    search = {"filterModel": {"contract": {"type": "contains", "filter": "firm</u> 41"}}}
    assert listed(rows=json.dumps(search)) == {"C-41"}
    assert "Firm&lt;/u&gt; 41 (C-41)" in client.get("/download/explanation.html?contract=C-41").text


def test_the_price_list_has_names_both_years_and_the_main_cause(rated, workbook):
    rows = list(workbook.worksheets[0].values)
    top = next(place for place, row in enumerate(rows) if row[0] == "Contract")
    listed = {row[0]: dict(zip(rows[top], row, strict=True)) for row in rows[top + 1 :]}
    query = "FROM premiums_history WHERE run_id = 2 AND in_force"
    assert set(listed) == set(sql(rated, query)["contract"])
    (stored,) = sql(rated, f"{query} AND contract = 'C-08'").to_dicts()
    row = listed["C-08"]
    assert row["Name"] == "<u>Firm</u> 8"
    assert row["Last year's rate"] == pytest.approx(stored["current_rate"])
    assert row["This year's amount (EUR)"] == pytest.approx(stored["charged_amount"])
    assert row["Main cause"] in page_words(rated, "/contract", contract="C-08")
    assert listed["C-58"]["Main cause"] == "New business"


def test_the_model_page_has_each_segments_cap_and_load(rated):
    query = "SELECT name, value FROM structure_parameters_history WHERE run_id = 2"
    stored, shown = dict(sql(rated, query).rows()), page_words(rated, "/model")
    table = shown[shown.index("Large losses") : shown.index("Summary of the fit")]
    for suffix in ("", *(f"_of_{segment}" for segment in SEGMENTS)):
        assert f"{stored[f'large_loss_cap{suffix}']:,.0f}" in table
        loads = (stored[f"large_loss_load{name}{suffix}"] for name in ("_estimated", ""))
        assert " | ".join(map("{:.1%}".format, loads)) in table


def test_the_model_page_says_that_volatile_contracts_pay_more_only_where_they_do(user):
    claimed = []
    for contracts in (12, 600):
        book(contracts).write_csv(user.folder / "book.csv")
        flags = "--method", "dynamic", "--principle", "esscher:loading=0.08", "--no-backtest"
        user.credcore("run", "book.csv", *flags)
        shown = page_words(warehouse_in(user.folder), "/model")
        claimed.append(
            ("so that volatile contracts pay more" in shown, "is the same for all" in shown)
        )
    assert claimed == [(False, True), (True, False)]
