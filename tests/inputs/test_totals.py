"""Total rows and footers, which must not be read as data."""

import pytest

HEADER = "contract,period,loss,exposure\n"
YEARS = range(2021, 2026)


def lines(rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def total(label, period, rows):
    return label, period, sum(row[2] for row in rows), sum(row[3] for row in rows)


def yearly_totals(label, rows):
    return [total(label, year, [row for row in rows if row[1] == year]) for year in YEARS]


@pytest.mark.parametrize(
    "row",
    [
        "Grand Total,,1616,575",
        "Summe:,,1616,",
        "TOTAL,All,1616,575",
        "Total,2021-2025,1616,575",
        "Total all contracts,,1616,575",
        "Total Motor Fleet,,1616,575",
        ",Total,1616,575",
        ",,1616,575",
        "Total,1616",
        "Total,2025,1616,575",
        "ALL,2025,1616,575",
        "Összesen,,1616,575",
        "Combined,,1616,575",
        "Average,,53.9,19.2",
    ],
)
def test_a_total_at_the_foot_is_left_out_with_a_note(read, panel, panel_text, row):
    result = read(f"{panel_text}{row}\n")
    assert result.rows == panel
    assert result.findings["total-rows"].rows == result.reading.files[0].rows - 29 == 1


@pytest.mark.parametrize(
    ("label", "period"), [("{} Total", ""), ("{}", "Total"), ("Subtotal", ""), ("", "")]
)
def test_subtotals_by_contract_are_left_out(read, panel, label, period):
    rows = []
    for name in "ABCD":
        own = [row for row in panel if row[0] == name]
        rows += [*own, total(label.format(name), period, own)]
    assert read(HEADER + lines(rows)).rows == [row for row in panel if row[0] in "ABCD"]


@pytest.mark.usefixtures("small_blocks")
@pytest.mark.parametrize("label", ["Total", "All", "Total Motor"])
@pytest.mark.parametrize("place", [0, 13, 30])
def test_totals_by_year_are_known_by_their_sums(read, panel, label, place):
    result = read(HEADER + lines([*panel[:place], *yearly_totals(label, panel), *panel[place:]]))
    assert result.rows == panel
    assert result.findings["total-rows"].rows == 5


def test_nested_totals_by_year_are_left_out(read, panel):
    north, south = panel[:15], panel[15:]
    rows = [*north, *yearly_totals("North Total", north), *south]
    rows += [*yearly_totals("South Total", south), *yearly_totals("Total", panel)]
    assert read(HEADER + lines(rows)).rows == panel


@pytest.mark.parametrize("name", ["Total Logistics", "Auto Total", "SUM", "Summerfield"])
def test_a_contract_named_like_a_total_is_kept_beside_real_totals(read, panel, name):
    rows = [(name if row[0] == "G" else row[0], *row[1:]) for row in panel]
    assert read(HEADER + lines([*rows, *yearly_totals("Total", rows)])).rows == rows


def test_a_contract_called_total_is_kept_with_a_warning(read, panel_text):
    result = read(panel_text.replace("\nA,", "\nTotal,"))
    assert result["contract"].count("Total") == 5
    assert result.findings["total-rows-kept"].severity == "warning"


def test_totals_that_nearly_add_up_need_the_setting(read, refusal, panel, panel_text):
    stale = [(c, p, x * 1.05, w) for c, p, x, w in yearly_totals("Total", panel)]
    text = panel_text + lines(stale)
    assert "total_rows" in refusal(text)
    assert read(text, total_rows="drop").rows == panel
    assert read(text, total_rows="keep").rows == panel + stale


@pytest.mark.parametrize(
    ("row", "column"), [("Total Logistics,,5,10", "period"), (",,5,10", "contract")]
)
def test_an_incomplete_row_that_is_not_a_total_stops_the_reading(refusal, panel_text, row, column):
    assert f"line 32, column '{column}': it is blank" in refusal(f"{panel_text}{row}\n")


def test_a_total_loss_without_a_contract_is_not_a_total_row(refusal):
    text = "kind,contract,period,loss\nTheft,A,2021,5\nTotal loss,,2021,9\n"
    assert "line 3, column 'contract': it is blank" in refusal(text)


def test_totals_labelled_in_another_column_are_known_by_their_sums(read):
    header = "contract,period,peril,loss\n"
    rows = "A,2021,Fire,1\nA,2021,Storm,2\nA,2021,Total,3\nB,2021,Fire,9\nB,2021,Total,9\n"
    assert read(header + rows)["loss"] == [1, 2, 9]
    written_off = read(header + "A,2021,Partial,1\nA,2021,Total,70\nB,2021,Partial,2\n")
    assert written_off["loss"] == [1, 70, 2]
    assert "total-rows-kept" in written_off.findings


def test_thousands_in_a_total_alone_leave_nothing_to_decide(read, panel, panel_text):
    assert read(panel_text + 'Total,,"1,616",575\n').rows == panel


def test_sentences_below_the_table_may_have_commas(read, panel, panel_text):
    notes = "Total,,1616,575\nNotes:\n1. Figures are gross, before reinsurance, in USD\n"
    assert read(panel_text + notes).rows == panel


@pytest.mark.parametrize("tail", ["Acme Ltd,Motor", "\nAcme Ltd,20", "\nMüller A,Mot"])
def test_a_row_cut_short_is_not_taken_for_a_footer_sentence(refusal, tail):
    text = f"contract,line,period,loss\nMüller A,Motor,2024,1\nMüller A,Motor,2025,2\n{tail}"
    assert "too few fields" in refusal(text)


@pytest.mark.usefixtures("small_blocks")
@pytest.mark.parametrize("name", ["NULL", "Company", "99999"])
def test_a_contract_that_is_the_sum_of_all_others_needs_the_setting(
    read, refusal, panel, panel_text, name
):
    text = panel_text
    for year in range(2021, 2026):
        loss, exposure = (sum(row[n] for row in panel if row[1] == year) for n in (2, 3))
        text += f"{name},{year},{loss},{exposure}\n"
    assert f"line 32: in every period, the figures of '{name}' are the sum" in refusal(text)
    assert read(text, total_rows="drop").rows == panel
    assert read(text, total_rows="keep")["contract"].count(name) == 5


def test_a_subtotal_with_no_name_may_cover_a_single_row(read):
    text = "contract,period,loss\nA,2021,1\nA,2022,2\n,,3\nB,2021,7\n,,7\nC,2021,4\nC,2022,5\n,,9\n"
    assert read(text)["loss"] == [1, 2, 7, 4, 5]
