"""Untidy exports, which must give the rows of the clean file or a clear error."""

import pytest

from support import FIXTURES, real_data

INPUTS = FIXTURES / "inputs"


@pytest.mark.parametrize(
    "name", ["unicode-text.txt", "report-with-total.csv", "day-first-dates.csv", "workbook.xlsx"]
)
def test_an_awkward_file_gives_the_rows_of_the_clean_one(read, panel, name):
    assert read(INPUTS / name).rows == panel


def test_a_german_export_keeps_its_umlauts_and_thousands(read, panel):
    result = read(INPUTS / "german-excel.csv")
    assert result.rows == [(f"Müller {c}", p, x * 1000, w * 1000) for c, p, x, w in panel]
    assert result.detected == {
        "format": "text",
        "encoding": "cp1252",
        "separator": ";",
        "header line": "1",
        "periods": "years",
        "decimal mark": ",",
    }


def test_a_dash_is_zero_and_brackets_are_a_recovery(read, panel):
    expected = [(c, p, x * 1000, w * 1000) for c, p, x, w in panel]
    expected += [("A", 2021, 1500, 0), ("A", 2021, -1500, 0)]
    assert read(INPUTS / "accounting.csv").rows == expected


def test_the_total_row_is_noted(read):
    note = read(INPUTS / "report-with-total.csv").findings["total-rows"]
    assert (note.severity, note.rows) == ("note", 1)
    assert "line 36" in note.message


def test_ids_stay_as_typed(read):
    assert list(dict.fromkeys(read(INPUTS / "awkward-ids.csv")["contract"])) == [
        *("007", "7", "1E5", "100000", "NA"),
        *("12345678901234567890", "12345678901234567891", "=1+1"),
    ]
    assert read(INPUTS / "markup-ids.csv")["contract"][0] == "<b>A</b> O'Neil & Co"


def test_a_blank_loss_is_passed_on_with_its_line(read):
    frame = read(INPUTS / "blank-loss.csv").frame
    assert frame.filter(frame["loss"].is_null())["line"].to_list() == [9]


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("nan-exposure.csv", "line 9, column 'exposure': 'NaN' is not a number"),
        ("text-for-loss.csv", "line 9, column 'loss': 'pending' is not a number"),
        ("cut-short.csv", "line 31: too few fields"),
    ],
)
def test_a_bad_file_stops_at_its_line(refusal, name, words):
    assert f"{name}, {words}" in refusal(INPUTS / name)


def test_the_property_fund_claims_have_their_known_total_and_repeats(read, claims):
    names = {"contract": "PolicyNum", "period": "Year"}
    policies = read(real_data("property-fund-policies.csv"), with_losses=False, **names)
    frame = claims(real_data("property-fund-claims.csv"), policies, amount="Claim", **names).frame
    assert policies.frame.height == 5639
    assert frame["amount"].sum() == pytest.approx(97_536_585.35, abs=0.005)
    assert (frame.height, frame.height - frame["row_hash"].n_unique()) == (6258, 834)
