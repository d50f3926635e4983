"""Workbooks, Parquet files and DuckDB tables."""

import zipfile
from datetime import date, datetime
from decimal import Decimal

import duckdb
import openpyxl
import pandas as pd
import polars as pl
import pytest
import xlsxwriter

HEADER = ["contract", "period", "loss", "exposure"]


@pytest.fixture
def workbook(tmp_path):
    def write(**sheets):
        path = tmp_path / "book.xlsx"
        with xlsxwriter.Workbook(path, {"default_date_format": "dd/mm/yyyy"}) as book:
            book.add_worksheet("blank")
            for name, rows in sheets.items():
                sheet = book.add_worksheet(name)
                if name == "hidden":
                    sheet.hide()
                for number, row in enumerate(rows):
                    for column, value in enumerate(row):
                        if str(value).startswith("#"):
                            sheet.write_formula(number + 2, column + 1, "=1/0", None, value)
                        else:
                            sheet.write(number + 2, column + 1, value)
            chart = book.add_chart({"type": "line"})
            chart.add_series({"values": "=blank!$A$1:$A$2"})
            book.add_chartsheet("chart").set_chart(chart)
        return path

    return write


@pytest.fixture
def parquet(tmp_path):
    def write(**columns):
        path = tmp_path / "table.parquet"
        pl.DataFrame({"contract": "A", "period": 2021, "loss": 1} | columns).write_parquet(path)
        return path

    return write


def test_cells_keep_their_full_value_whatever_their_type(read, workbook):
    rows = [
        [120002, date(2021, 4, 3), 1.234, 1 / 3],
        ["007", "25/11/2022", "1.234,5", 1.5e-12],
        [7.5, 45750, "1.234", "2"],
    ]
    result = read(workbook(data=[HEADER, *rows]))
    assert result.rows == [
        ("120002", 2021, 1.234, 1 / 3),
        ("007", 2022, 1234.5, 1.5e-12),
        ("7.5", 2025, 1234, 2),
    ]
    assert result["line"] == [4, 5, 6]


@pytest.mark.parametrize(
    ("row", "words"),
    [
        (["A", 2021, "#DIV/0!", 1], "row 4, column 'loss': '#DIV/0!' is not a number"),
        (["A", 2021, 1, "#N/A"], "column 'exposure': '#N/A' is not a number"),
        (["#REF!", 2021, 1, 1], "'#REF!' is a spreadsheet error"),
        (["A", 2021, True, 1], "'true' is not a number"),
        (["A", 2021, date(2021, 5, 1), 1], "'2021-05-01 00:00:00' is not a number"),
        ([12345678901234567890, 2021, 1, 1], "Store ids as text"),
    ],
)
def test_a_bad_cell_stops_at_its_row(refusal, workbook, row, words):
    message = refusal(workbook(data=[HEADER, row]))
    assert "(sheet 'data')" in message
    assert words in message


def test_two_sheets_with_the_columns_need_the_setting(read, refusal, workbook):
    sheets = {name: [HEADER, [name, 2021, 1, 1]] for name in ("hidden", "Gross", "Net")}
    path = workbook(**sheets)
    assert "more than one sheet: 'Gross', 'Net'" in refusal(path)
    assert read(path, sheet="net")["contract"] == ["Net"]
    assert "Did you mean 'Gross'?" in refusal(path, sheet="Gros")


def test_policies_and_claims_are_found_on_their_own_sheets(read, claims, workbook):
    path = workbook(
        paid=[["contract", "period", "amount"], ["A", 2021, 5]],
        cover=[["contract", "period", "exposure"], ["A", 2021, 2]],
    )
    policies = read(path, with_losses=False)
    assert (policies.rows, claims(path, policies).rows) == ([("A", 2021, 2)], [("A", 2021, 5)])


def test_a_workbook_that_cannot_be_loaded_gets_a_plain_message(refusal, workbook, tmp_path):
    assert "cut short" in refusal(workbook(data=[HEADER]).read_bytes()[:2000])
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("data.csv", "contract")
    assert "zip archive" in refusal(tmp_path / "a.zip")


def test_a_stray_cell_far_away_is_refused_before_the_sheet_is_loaded(refusal, tmp_path):
    with xlsxwriter.Workbook(tmp_path / "far.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, HEADER)
        sheet.write("XFD1048576", 1)
    assert "column XFD and row 1,048,576" in refusal(tmp_path / "far.xlsx")


def test_a_workbook_that_expands_past_the_limit_is_refused(refusal, workbook, monkeypatch):
    path = workbook(data=[HEADER])
    monkeypatch.setattr("credcore_inputs.limits.MAX_WORKBOOK_BYTES", path.stat().st_size)
    assert "the limit for a workbook" in refusal(path)


@pytest.mark.parametrize(
    ("columns", "row"),
    [
        ({"contract": [120002.0], "period": [2020.0]}, ("120002", 2020, 1)),
        ({"contract": [2**63 - 1], "period": [date(2020, 5, 1)]}, (str(2**63 - 1), 2020, 1)),
        ({"period": [datetime(2020, 12, 31, 23)], "loss": [Decimal("1.25")]}, ("A", 2020, 1.25)),
        ({"contract": pl.Series(["B "], dtype=pl.Categorical), "loss": ["1,5"]}, ("B", 2021, 1.5)),
        ({"loss": [None], "tags": [[1, 2]], "blob": [b"\xff"]}, ("A", 2021, None)),
    ],
)
def test_parquet_columns_of_any_type_are_read(read, parquet, columns, row):
    assert read(parquet(**columns)).rows == [row]


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"loss": [1.0, float("nan")]}, "row 2, column 'loss': 'nan' is not a number"),
        ({"contract": [1.0, float("nan")]}, "row 2, column 'contract': it is blank"),
        ({"contract": [1e17]}, "Store ids as text"),
        ({"period": [None]}, "column 'period': it is blank"),
    ],
)
def test_a_bad_parquet_value_stops_at_its_row(refusal, parquet, columns, words):
    assert words in refusal(parquet(**columns))


def test_a_pandas_period_is_not_taken_for_a_number(read, tmp_path):
    frame = pd.DataFrame({"contract": ["A"], "period": [pd.Period("2021Q3")], "loss": [1]})
    frame.to_parquet(tmp_path / "p.parquet")
    assert read(tmp_path / "p.parquet")["period"] == [2021 * 4 + 2]


@pytest.mark.usefixtures("small_blocks")
def test_parquet_comes_in_batches_and_in_order(read, refusal, parquet):
    path = parquet(loss=range(200))
    result = read(path)
    assert (result["loss"], result["line"]) == (list(range(200)), list(range(1, 201)))
    assert max(frame.height for frame in result.frames) == 64
    assert "cut short" in refusal(path.read_bytes()[:-20])


def test_a_duckdb_table_is_found_whatever_it_and_its_file_are_called(
    read, refusal, saved, tmp_path
):
    path, other = tmp_path / "it's; [a].db", saved("contract,period,loss\nZ,2021,1\n")
    with duckdb.connect(path) as database:
        database.execute("CREATE TABLE notes AS SELECT 1 AS x")
        database.execute(
            'CREATE TABLE "a""; b" AS SELECT 7::HUGEINT contract, 2021 period, 2.5 loss, uuid() u'
        )
    assert read(path).rows == [("7", 2021, 2.5)]
    with duckdb.connect(path) as database:
        database.execute(f"CREATE VIEW outside AS FROM '{other}'")
    assert "more than one table" in refusal(path)
    assert read(path, table='a"; b').detected["table"] == 'a"; b'
    assert "(table 'outside') cannot be read" in refusal(path, table="outside")


def test_a_formula_saved_without_its_value_stops_where_it_is_needed(read, refusal, tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "script.xlsx"
    for row in ([*HEADER, "share"], ["A", 2021, 5, 2, "=C2/D2"], ["Total", None, "=SUM(C2:C2)"]):
        book.active.append(row)
    book.save(path)
    assert read(path).rows == [("A", 2021, 5, 2)]
    book.active["D2"] = "=1+1"
    book.save(path)
    assert "row 2, column 'exposure': its formula was saved without a value" in refusal(path)


def test_the_zero_that_xlsxwriter_saves_for_a_formula_is_not_a_loss(refusal, workbook):
    path = workbook(data=[HEADER, ["A", 2021, "=3*4", 2]])
    assert "row 4, column 'loss': its formula was saved without a value" in refusal(path)


def test_a_zero_among_calculated_formulas_is_a_value(read, tmp_path):
    with xlsxwriter.Workbook(path := tmp_path / "calculated.xlsx") as book:
        sheet = book.add_worksheet()
        for number, row in enumerate([HEADER, ["A", 2021], ["A", 2022]]):
            sheet.write_row(number, 0, row)
        sheet.write_formula("C2", "=1-1", None, 0)
        sheet.write_formula("C3", "=1+1", None, 2)
    assert read(path)["loss"] == [0, 2]


def test_an_error_in_an_opendocument_sheet_is_not_a_blank(refusal, tmp_path):
    cell = '<table:table-cell office:value-type="string"{}><text:p>{}</text:p></table:table-cell>'
    error = ' office:string-value="" calcext:value-type="error"'
    rows = "".join(
        "<table:table-row>"
        + "".join(cell.format(error if text == "#N/A" else "", text) for text in row)
        + "</table:table-row>"
        for row in (HEADER, ["A", "2021", "0", "#N/A"])
    )
    with zipfile.ZipFile(path := tmp_path / "calc.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr("content.xml", f'<table:table table:name="data">{rows}</table:table>')
    assert "row 2, column 'exposure': '#N/A' is not a number" in refusal(path)
