import csv
import io
import subprocess
import sys
from datetime import datetime

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from credcore_cli.rows import print_rows
from credcore_reports.csv_text import csv_bytes, csv_value


def read(frame):
    return list(csv.reader(io.StringIO(csv_bytes(frame).decode(), newline="")))


@pytest.mark.parametrize(
    ("text", "written"),
    [
        ("=1+1", "'=1+1"),
        ("+A1", "'+A1"),
        ("-1+2", "'-1+2"),
        ("@SUM(A1)", "'@SUM(A1)"),
        ("  =1", "'  =1"),
        ("＝1", "'＝1"),
        ("\t=1", "\t'=1"),
        ("a;=1+1;b", "a;'=1+1;b"),
        ("a\n=1", "a\n'=1"),
    ],
)
def test_text_that_would_start_a_formula_gets_an_apostrophe(text, written):
    assert read(pl.DataFrame({text: [text]})) == [[written], [written]]


@pytest.mark.parametrize(
    "text", ["007", "1E5", "-12", "+4.5e-3", "-", "A-1", "a=b", "a@b", "'x", 'a,"b"', "a;b", "Zü"]
)
def test_other_text_is_left_alone(text):
    assert read(pl.DataFrame({"id": [text]}))[1] == [text]


def test_numbers_keep_their_sign_and_every_digit():
    numbers = [-1.5, 0.1 + 0.2, -3e-12, 1e22]
    assert [float(row[0]) for row in read(pl.DataFrame({"x": numbers}))[1:]] == numbers


def test_lists_and_categories_are_text_too():
    frame = pl.DataFrame({"levels": [["=a", "b"]], "kind": pl.Series(["=c"], dtype=pl.Categorical)})
    assert read(frame)[1] == ["'=a / b", "'=c"]


def test_an_empty_frame_gives_its_header():
    assert read(pl.DataFrame(schema={"a": pl.String, "b": pl.Float64})) == [["a", "b"]]


@given(st.text("=+-@;\t\r\n\"' ,.1eA", min_size=1, max_size=8))
def test_frames_and_single_values_follow_one_rule(text):
    assert read(pl.DataFrame({"id": [text]}))[1] == [csv_value(text)]


def test_the_sql_command_prints_the_same_csv(capsys):
    columns, row = ["=a", "b", "c", "d", "e"], ("=1", -2.5, True, None, datetime(2026, 1, 2, 3, 4))
    print_rows(columns, iter([row]), "csv")
    expected = "'=a,b,c,d,e\n'=1,-2.5,true,,2026-01-02 03:04:00\n"
    assert capsys.readouterr().out == expected
    assert csv_bytes(pl.DataFrame([row], schema=columns, orient="row")).decode() == expected


def test_importing_csv_text_loads_no_heavy_library():
    code = "import sys, credcore_reports.csv_text; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, check=True, text=True
    )
    assert not {"polars", "xlsxwriter", "jinja2"} & set(loaded.stdout.split())
