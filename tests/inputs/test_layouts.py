"""Wide tables, ratios, and policies with start and end dates."""

import csv

import pytest

from support import FIXTURES

WIDE = {"layout": "wide"}
DATES = {"start": "from", "end": "to"}


def test_actuars_wide_table_gives_one_row_a_period(read):
    path = FIXTURES / "hachemeister-wide.csv"
    result = read(path, contract="state", ratio="ratio", exposure="weight", **WIDE)
    assert result.rows == [
        (row["state"], n, int(row[f"ratio.{n}"]) * int(row[f"weight.{n}"]), int(row[f"weight.{n}"]))
        for row in csv.DictReader(path.read_text().splitlines())
        for n in range(1, 13)
    ]
    assert result.reading.calendar.length == "ordinal"
    assert (result.frame["row_hash"].n_unique(), result.reading.files[0].rows) == (60, 5)


def test_wide_cells_blank_in_both_columns_give_no_row(read):
    text = (
        "contract,Loss 2021,2021 exposure,Loss 2022,2022 exposure,2023 exposure,region\n"
        "A,1,2,,,9,N\nB,NA,NA,,4,,S\n"
    )
    assert read(text, segment="region", **WIDE).rows == [
        ("A", 2021, 1, 2, "N"),
        ("A", 2023, None, 9, "N"),
        ("B", 2022, None, 4, "S"),
    ]


@pytest.mark.parametrize("label", ["Total", "Grand Total", ""])
def test_a_pivot_table_loses_its_totals(read, label):
    text = f"Sum of loss\ncontract,2021,2022,Total\nA,1,2,3\nB,4,6,10\n{label},5,8,13\nSource: x\n"
    expected = [("A", 2021, 1), ("A", 2022, 2), ("B", 2021, 4), ("B", 2022, 6)]
    assert read(text, **WIDE).rows == expected


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("contract,loss.1,loss.2\nA,1,x\n", "line 2, column 'loss.2': 'x' is not a number"),
        ("contract,loss.1,loss.2\nA,1,2\nB,1\n", "1 fault:"),
        ("contract,loss.1,loss.2,exposure.1\nA,1,2,3\n", "no 'exposure' column for that period"),
        ("contract,loss\nA,1\n", "no columns of 'loss' and a period"),
    ],
)
def test_a_bad_wide_table_stops(refusal, text, words):
    assert words in refusal(text, **WIDE)


def test_a_ratio_becomes_a_loss_and_needs_its_exposure(read, refusal):
    text = "contract,period,lr,exposure\nA,2021,50%,10\nA,2022,,10\n"
    assert read(text, ratio="lr")["loss"] == [5, None]
    assert "line 4, column 'exposure': it is blank" in refusal(text + "B,2021,1,\n", ratio="lr")


@pytest.mark.parametrize("end", ["30/06/2023", "01/07/2023"])
def test_a_policy_is_earned_by_its_days_unless_it_carries_its_loss(read, end):
    text = (
        f"contract,from,to,loss,exposure\nA,01/07/2022,{end},730,365\nB,01/01/2023,31/12/2023,1,2\n"
    )
    result = read(text, with_losses=False, **DATES)
    assert result["period"] == [2022, 2023, 2023]
    assert result["exposure"] == pytest.approx([184, 181, 2])
    assert result.frame["row_hash"].n_unique() == 3
    whole = read(text, **DATES).frame["period", "loss", "exposure"]
    assert whole.rows() == [(2022, 730, 365), (2023, 1, 2)]


def test_without_an_exposure_a_policy_earns_its_share_of_each_period(read):
    text = "contract,from,to\nA,2024-02-15,2024-03-31\n"
    result = read(text, with_losses=False, period_length="month", **DATES)
    assert result["period"] == [2024 * 12 + 1, 2024 * 12 + 2]
    assert result["exposure"] == pytest.approx([15 / 29, 1])


def test_bad_policy_dates_stop(refusal):
    header = "contract,from,to,loss\n"
    assert "is before the start" in refusal(f"{header}A,2024-02-15,2024-01-31,1\n", **DATES)
    assert "'2024' is not a date" in refusal(f"{header}A,2024-02-15,2024,1\n", **DATES)
    assert "date_order" in refusal(f"{header}A,01/07/2022,01/07/2023,1\n", **DATES)
