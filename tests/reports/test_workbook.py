import hashlib
import itertools

import pytest

from credcore_reports import sheets

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def workbook(reviewed):
    return reviewed.workbook(3)


def records(sheet):
    header, *rows = sheet.values
    return [dict(zip(header, row, strict=True)) for row in rows]


def table(sheet, title):
    """Return the rows under a table's title, keyed by their first cell."""
    rows = itertools.dropwhile(lambda row: row[0] != title, sheet.values)
    return {row[0]: row[1:] for row in itertools.takewhile(any, rows)}


def test_the_price_list_comes_first_and_the_summary_names_the_run(workbook):
    assert [sheet.title for sheet in workbook if sheet.sheet_state == "visible"] == [
        *("Price list", "Summary", "Rates", "Findings", "Changes", "Outcomes", "Method"),
        *("Structure", "Backtest", "Decisions", "Data", "Set aside", "Glossary"),
    ]
    assert workbook["Price list"]["A2"].value == workbook["Summary"]["A3"].value
    assert workbook["Summary"]["A1"].value == "<u>fleets</u> & co: rates for 2026"
    assert workbook["Summary"]["A3"].value.startswith("Approved by <em>reviewer</em> (not verified")


def test_a_column_that_was_retitled_on_the_pages_keeps_its_header_in_the_workbook(workbook):
    headers = {"Backtest": {"Its standard error", "Priced", "Tenth of the exposure", "Counts"}}
    headers |= {"Method": {"About", "Lesson", "On past exposure"}, "Data": {"As filed"}}
    for sheet, wanted in headers.items():
        assert wanted <= {value for row in workbook[sheet].values for value in row}


def test_every_contract_has_its_stored_figures(workbook, reviewed):
    titles = [
        "Credibility z",
        "Credibility rate",
        "Indicated rate",
        "Charged rate",
        "Charged amount",
        "Past losses",
    ]
    stored = reviewed.sql(
        "SELECT contract, z, premium, indicated_rate, charged_rate, charged_amount, loss "
        "FROM premiums_history WHERE run_id = 3"
    )
    written = {row["Contract"]: [row[t] for t in titles] for row in records(workbook["Rates"])}
    assert written == {
        contract: [None if figure is None else pytest.approx(figure, rel=1e-14) for figure in row]
        for contract, *row in stored
    }


def test_each_contracts_steps_add_up_and_the_lapsed_come_last(workbook):
    rows = records(workbook["Rates"])
    for row in rows:
        steps = ("Credibility rate", "Expenses", "Overrides", "Rebalancing", "Rate caps")
        assert sum(row[step] for step in steps) == pytest.approx(row["Charged rate"])
    assert (rows[-1]["Contract"], rows[-1]["Status"]) == ("gone", "lapsed")


def test_the_summarys_totals_are_the_runs(workbook, reviewed):
    [(indicated, charged)] = reviewed.sql(
        "SELECT indicated_total, charged_total FROM runs WHERE run_id = 3"
    )
    steps = table(workbook["Summary"], "From expected losses to the charged total")
    parts = ("Expected losses", "Expenses", "Overrides", "Rebalancing", "Rate caps")
    amounts = [steps[name][0] for name in parts]
    assert [sum(amounts[:2]), sum(amounts)] == pytest.approx([indicated, charged])
    assert table(workbook["Summary"], "Rates by segment")["Total"][5] == pytest.approx(charged)


def test_the_changes_are_those_between_the_two_runs(workbook, reviewed):
    pairs = reviewed.sql(
        "SELECT contract, was.charged_rate * now.renewal_exposure, now.charged_amount "
        "FROM premiums_history was JOIN premiums_history now USING (contract) "
        "WHERE was.run_id = 1 AND now.run_id = 3 AND was.in_force AND now.in_force"
    )
    before, after = sum(pair[1] for pair in pairs), sum(pair[2] for pair in pairs)
    amounts, sheet = [before, after, after - before, after / before - 1], workbook["Changes"]
    assert table(sheet, "Changes by band")["Total"][:5] == pytest.approx([12, *amounts])
    assert table(sheet, "Changes by segment")["Total"][:7] == pytest.approx([12, 1, 1, *amounts])
    main = table(workbook["Summary"], "Main figures")
    assert main["Rate change"][0] == pytest.approx(amounts[3])
    by_change = [name for name, *_ in sorted(pairs, key=lambda pair: pair[1] - pair[2])]
    assert list(table(sheet, "Largest rises"))[3:6] == by_change[:3]
    assert list(table(sheet, "Largest falls"))[3] == by_change[-1]


def test_only_what_differs_between_the_years_is_listed(workbook):
    differing = list(table(workbook["Changes"], "Settings and inputs that differ").items())[3:]
    assert [(key, *row[:2]) for key, row in differing] == [
        ("adjustments.trend", "0", "0.03"),
        ("year", "2025", "2026"),
        ("override of 007", "not set", "rate 4321.5"),
        ("override of 1E5", "not set", "z 0.25"),
    ]


def test_the_sources_have_their_hash_and_reconcile(workbook, reviewed):
    digest = hashlib.sha256((reviewed.folder / "book.csv").read_bytes()).hexdigest()
    assert digest in table(workbook["Data"], "Sources")["../book.csv"][3]
    losses = table(workbook["Data"], "Reconciliation")
    assert (losses["Set aside"][0], losses["Unexplained"][0]) == (250, 0)
    assert losses["Used"][0] + 250 == pytest.approx(losses["In the files"][0])
    [aside] = records(workbook["Set aside"])
    assert (aside["Contract"], aside["Period"], aside["Amount"]) == ("007", "2019", 250)


def test_the_structure_and_backtest_are_the_stored_ones(workbook, reviewed):
    stored = reviewed.sql(
        "SELECT segment, name, value, meaning FROM structure_parameters_history "
        "WHERE run_id = 3 AND method = 'bootstrap'"
    )
    written = {row["Segment"]: row for row in records(workbook["Structure"])}
    meanings = table(workbook["Method"], "Structure parameters")
    assert len(stored) >= 8
    for segment, name, value, meaning in stored:
        assert (written[segment][name], meanings[name][2]) == (pytest.approx(value), meaning)
    scores = reviewed.sql("SELECT method, score FROM backtest_summary_history WHERE run_id = 3")
    rows = list(table(workbook["Backtest"], "Backtest scores").items())[3:]
    assert {name: row[3] for name, row in rows} == pytest.approx(dict(scores))


def test_decisions_come_with_who_and_why(workbook):
    sheet = workbook["Decisions"]
    overrides = table(sheet, "Overrides in this run")
    assert {4321.5, "=2+2 <b>agreed</b>"} < set(overrides["007"])
    assert overrides["007"][4].startswith("+writer (not verified")
    assert overrides["1E5"][0].startswith("z 0.250 (was 0.")
    record = table(sheet, "Review record")
    assert "Checked <all>" in record["Approved run 3"]
    assert "<script>1</script>\nsecond line" in record["Note on run 2"]


def test_overrides_made_after_a_run_are_not_among_its_own(reviewed):
    sheet = reviewed.workbook(2)["Decisions"]
    assert "007" not in table(sheet, "Overrides in this run")
    assert "007" in table(sheet, "Review record")["Override for 2026: rate 4,321.5"]


def test_text_stays_text_with_no_formula_or_link(workbook, awkward_ids):
    cells = [cell for sheet in workbook for row in sheet.iter_rows() for cell in row]
    assert not [cell for cell in cells if cell.data_type == "f" or cell.hyperlink]
    ids = {cell.value for cell in workbook["Rates"]["A"] if cell.number_format == "@"}
    assert set(awkward_ids) < ids


def test_the_rates_are_set_up_to_filter_and_print(workbook):
    sheet = workbook["Rates"]
    assert (sheet.freeze_panes, sheet.print_title_rows) == ("B2", "$1:$1")
    assert sheet.auto_filter.ref == sheet.dimensions
    assert (sheet["D1"].value, sheet["D2"].number_format) == ("Charged rate", "#,##0")


def test_rows_beyond_a_sheets_limit_go_on_further_sheets(reviewed, workbook, monkeypatch):
    monkeypatch.setattr(sheets, "SHEET_ROWS", 8)
    split = reviewed.workbook(3)
    assert split.sheetnames[:2] == ["Price list", "Price list 2"]
    assert "Rates 3" not in split.sheetnames
    assert split["Rates"].max_row == 8
    assert records(split["Rates"]) + records(split["Rates 2"]) == records(workbook["Rates"])


def test_small_rates_get_more_decimals(bare):
    assert bare.workbook(1)["Rates"]["D2"].number_format == "#,##0.000000"


def test_a_run_with_no_rates_says_so_and_shows_none(bare):
    workbook = bare.workbook(2)
    assert "no rates" in workbook["Summary"]["A4"].value
    assert "Charged total" not in table(workbook["Summary"], "Main figures")
    assert {row["Charged rate"] for row in records(workbook["Rates"])} == {None}


def test_every_segment_is_in_the_workbook(bare):
    workbook = bare.workbook(3)
    assert {f"S{n}" for n in range(120)} < set(table(workbook["Summary"], "Rates by segment"))
