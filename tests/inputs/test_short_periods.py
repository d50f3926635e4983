"""Periods that only their column, their workbook or a setting can explain."""

from datetime import date

import polars as pl
import pytest
import xlsxwriter

from credcore_inputs import Calendar
from credcore_inputs.values.period_formats import OPEN_END
from credcore_inputs.values.periods import PeriodColumn, Timeline
from support import FIXTURES

EXTRACTS = FIXTURES / "extracts"


def periods(values, amount="loss"):
    return f"contract,period,{amount}\n" + "".join(f'A,"{v}",1\n' for v in values.split("|"))


def labels(result):
    return " ".join(dict.fromkeys(map(result.reading.calendar.label, result["period"])))


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("dates-1904-daynumbers.xlsx", "2022 2023 2024 2025"),
        ("dates-1904-excel2013.xlsx", "2022 2023 2024 2025"),
        ("two-digit-years.csv", "1998 1999 2000 2001"),
        ("half-years.csv", "2024H1 2024H2 2025H1 2025H2"),
        ("yyyy-dot-q.csv", "2024Q3 2024Q4 2025Q1 2025Q2"),
        ("fy4.csv", "2021 2022 2023 2024"),
    ],
)
def test_an_extracts_periods_need_no_setting(read, name, expected):
    result = read(EXTRACTS / name, period="year" if "digit" in name else "period")
    assert labels(result) == expected
    assert result["loss"] == read(EXTRACTS / "base.csv")["loss"]


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ("2025H2|H2 2025|2H25|2025-S2|S2/2025|2. HJ 2025", "2025H2"),
        ("1819|1920|2021", "2019 2020 2021"),
        ("1920|2021", "2020 2021"),
        ("0809|0910|1011", "2009 2010 2011"),
        ("FY1920|FY2021|FY2122", "2020 2021 2022"),
        ("21/22|22/23", "2022 2023"),
        ("202122|202223", "2022 2023"),
        ("20212022|20222023", "2022 2023"),
        ("2021", "2021"),
        ("1919|1920|1921", "1919 1920 1921"),
        ("'98|'24", "1998 2024"),
        ("65|98|99|1", "1965 1998 1999 2001"),
        ("1|2|3|99", "1 2 3 99"),
        ("22|23|24", "22 23 24"),
        ("|".join(map(str, range(100))), " ".join(map(str, range(100)))),
    ],
)
def test_the_whole_column_decides_what_a_short_period_is(read, values, expected):
    assert labels(read(periods(values))) == expected


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ("2021|2022|2023|2122", "'2122' does not fit the form of the column (whole years)"),
        ("2122|2223|2024", "'2024' does not fit the form of the column (joined years)"),
        ("2024.1|2024.2|2025.1", 'period_length = "quarter" or "half-year"'),
        ("2024.09|2024.1|2024.11", "'2024.1' is a quarter, but the periods are months"),
        ("2024-01-01|9999-12-31", "'9999-12-31' is not a year"),
        ("22646|23011", "31 December 1961 as Excel counts days, and 1 January 2022 as SAS"),
        ("20089|20820", 'day_zero = "sas"'),
    ],
)
def test_an_ambiguous_short_period_stops_the_reading(refusal, values, words):
    assert words in refusal(periods(values))


@pytest.mark.parametrize(
    ("values", "settings", "expected"),
    [
        ("2024.1|2024.2", {"period_length": "half-year"}, "2024H1 2024H2"),
        ("2024.1|2024.2", {"period_length": "quarter"}, "2024Q1 2024Q2"),
        ("2024-06-30|2024-07-01|2025Q2", {"period_length": "half-year"}, "2024H1 2024H2 2025H1"),
        ("2024H2|2025H1", {"year_end": "06-30"}, "2025"),
        ("22|23", {"period_length": "year"}, "2022 2023"),
        ("20088|20091|22645|22646", {"day_zero": "sas"}, "2014 2015 2021 2022"),
        ("18992|18993", {"day_zero": "unix"}, "2021 2022"),
        ("43099|43100", {"day_zero": "excel-1904"}, "2021 2022"),
        ("22646|22647", {"day_zero": "excel"}, "1961 1962"),
    ],
)
def test_a_setting_decides_an_ambiguous_short_period(read, values, settings, expected):
    assert labels(read(periods(values), **settings)) == expected


@pytest.mark.parametrize(("first", "second"), [("98|99", "00|01"), ("9798|9899", "9900|0001")])
def test_files_that_turn_the_century_between_them_hold_years(read, saved, tmp_path, first, second):
    saved(periods(first), "1.csv")
    saved(periods(second), "2.csv")
    assert labels(read(tmp_path / "*.csv")) == "1998 1999 2000 2001"


@pytest.mark.usefixtures("small_blocks")
def test_a_century_that_turns_in_the_last_row_applies_to_the_first(read):
    assert labels(read(periods("98|" * 300 + "99|00"))) == "1998 1999 2000"


def test_claims_follow_the_short_periods_of_the_experience(read, claims):
    assert claims(periods("01", "amount"), read(periods("99|00|01")))["period"] == [2001]
    halves = read(periods("2024H1"))
    assert labels(claims(periods("2024.2|2024-03-01", "amount"), halves)) == "2024H2 2024H1"


@pytest.mark.parametrize(
    "text", ["9999-12-31", "31/12/9999", "99991231", "2958465", "4712-12-31", "infinity"]
)
def test_a_conventional_last_day_is_an_open_end(text):
    column = PeriodColumn("end", None, Timeline(days=True))
    days = column.read(pl.Series(["2024-06-30", text, "3024-06-30"]))
    assert days.to_list() == [date(2024, 6, 30).toordinal(), OPEN_END.toordinal(), None]


@pytest.mark.parametrize(
    ("length", "code", "label"),
    [
        ("year", 2025, "2025"),
        ("ordinal", 7, "7"),
        ("half-year", 20252, "2025H2"),
        ("quarter", 20253, "2025Q3"),
        ("month", 202512, "2025-12"),
    ],
)
def test_a_period_is_the_same_by_its_code_and_by_its_label(length, code, label):
    calendar = Calendar(length)
    index = calendar.from_code(code)
    assert (calendar.label(index), calendar.index(label)) == (label, index)
    assert pl.select(calendar.code(pl.lit(index))).item() == code


@pytest.mark.slow
def test_a_stray_cell_is_named_before_the_sheet_is_loaded(refusal, tmp_path):
    assert "the cell AC1000001" in refusal(EXTRACTS / "stray-cell.xlsx")
    with xlsxwriter.Workbook(tmp_path / "wide.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_column(0, 0, range(2000))
        sheet.write("EZZ7", "x")
    assert "the cell EZZ7" in refusal(tmp_path / "wide.xlsx")
