import pytest

from credcore_reports.content import Chart, Column
from credcore_reports.figures.svg import lay_out
from credcore_reports.formats import FIGURE

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def report(reviewed):
    return reviewed.report(3)


def test_the_figures_are_the_stored_ones(report, reviewed):
    [(charged, in_files)] = reviewed.sql(
        "SELECT charged_total, losses_in_files FROM runs WHERE run_id = 3"
    )
    assert report.tables["Main figures"][2][:2] == ["Charged total", f"{charged:,.0f}"]
    assert ["In the files", f"{in_files:,.2f}", "100.0%", ""] in report.tables["Reconciliation"]
    rates = reviewed.sql(
        "SELECT contract, charged_rate FROM premiums_history WHERE run_id = 3 AND in_force "
        "ORDER BY charged_amount DESC"
    )
    shown = [(row[0], row[4]) for row in report.tables["Contracts in force"][1:]]
    assert shown == [(contract, f"{rate:,.0f}") for contract, rate in rates]


def test_the_report_has_every_finding_and_reason(report, reviewed):
    texts = reviewed.sql(
        "SELECT message FROM findings_history WHERE run_id = 3 "
        "UNION SELECT text FROM decisions WHERE pricing_year = 2026"
    )
    assert len(texts) > 4
    assert [text for (text,) in texts if text not in report.text] == []


def test_users_text_is_never_markup(report, awkward_ids):
    assert not {"b", "i", "u", "em", "r", "script"} & {tag for tag, _ in report.tags}
    assert [text for text in awkward_ids if text not in report.text] == []


def test_the_report_has_charts_and_refers_to_nothing_outside_itself(report):
    assert sum(tag == "svg" for tag, _ in report.tags) >= 8
    places = [v for _, attrs in report.tags for k, v in attrs.items() if k in ("src", "href")]
    assert {place[1:] for place in places} == {a["id"] for _, a in report.tags if "id" in a}
    assert not [mark for mark in ("url(", "@import", "://") if mark in report.source]


def test_a_first_run_says_what_it_lacks_and_labels_its_quarters(bare):
    report = bare.report(1)
    for sentence in ("rates for 2025Q4", "Not approved", "No contract has a prior rate"):
        assert sentence in report.text
    assert "There is no backtest: it was turned off." in report.text
    periods = [row[0] for row in report.tables["Experience by period"][1:]]
    assert periods == ["2025Q1", "2025Q2", "2025Q3", "Total"]


def test_a_critical_finding_comes_before_any_figure(bare):
    report = bare.report(2)
    [(message,)] = bare.sql("SELECT message FROM findings WHERE severity = 'critical'")
    assert report.text.index(message) < report.text.index("Main figures")
    assert "Charged total" not in report.text


def test_a_long_table_is_cut_but_keeps_its_total_and_says_so(bare):
    report = bare.report(3)
    rows = report.tables["Rates by segment"]
    assert (len(rows), rows[-1][:2]) == (102, ["Total", "240"])
    assert "20 more rows are in the workbook." in report.text
    assert len(report.tables["The 25 largest contracts"]) == 26


def bars(*values):
    rows = [{"place": place, "value": value} for place, value in enumerate(values)]
    return lay_out(Chart(rows, Column("place", ""), "", [Column("value", "", FIGURE)]))


def test_bars_are_in_proportion_and_hang_below_zero_when_negative():
    drawn = bars(0.004, 0.001, None, -0.002)
    heights = {text: y for y, text in drawn.ticks}
    tall, short, negative = drawn.bars
    assert tall.height == pytest.approx(4 * short.height)
    assert (tall.y, negative.y) == pytest.approx((heights["0.004"], heights["0.000"]))


def test_a_chart_of_zeros_can_be_drawn():
    assert [bar.height for bar in bars(0.0).bars] == [0]


def test_a_prior_rate_of_0_has_its_own_band_and_a_surplus_is_no_shortfall(once_free):
    report = once_free.report(3)
    bands = {row[0]: row[1] for row in report.tables["Changes by band"]}
    assert (bands["from 0"], bands["above +25%"], bands["Total"]) == ("1", "1", "3")
    main = {row[0]: row[2] for row in report.tables["Main figures"] if row}
    assert main["Charged total"] == "A surplus: 2.00 above the indicated total."
