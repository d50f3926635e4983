"""Number formats, and the detection of the decimal mark."""

import math
from decimal import Decimal

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from credcore_inputs.values.numbers import parse_numbers

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=25)


def losses(*values, separator=";"):
    rows = [("contract", "period", "loss"), *(("A", "2021", f'"{value}"') for value in values)]
    return "".join(separator.join(row) + "\n" for row in rows)


def parsed(texts, mark):
    return parse_numbers(pl.Series(texts, dtype=pl.String), mark).to_list()


def test_numbers_are_read_as_people_write_them():
    points = {
        "12,34,567.50": 1234567.5, "1'234.50": 1234.5, "Fr. 1’200.–": 1200, "12.5%": 0.125,
        "(12.5%)": -0.125, "1.5E+03": 1500, "1e-2": 0.01, "−5": -5, "5.25-": -5.25, "$ -": 0,
        "—": 0, "USD 1,000": 1000, "-$5": -5, "$-5": -5, "$ (5.00)": -5, "１２": 12, "'12": 12,
        " +.5 ": 0.5, "5 EUR": 5,
    }  # fmt: skip
    commas = {
        "1.234,5 €": 1234.5, "1\xa0234,5": 1234.5, "1\u202f234": 1234, "1.200,-": 1200,
        "1.200,50-": -1200.5, "1,5E+03": 1500, "R$ 3,10": 3.1, "- €": 0, "12 kr.": 12,
    }  # fmt: skip
    assert dict(zip(points, parsed(list(points), "."), strict=True)) == points
    assert dict(zip(commas, parsed(list(commas), ","), strict=True)) == commas


@pytest.mark.parametrize("mark", ".,")
def test_what_is_not_plainly_a_number_is_not_read(mark):
    texts = [
        *("nan", "inf", "-Infinity", "1e999", "12k", "3 Mio", "ca. 12", "1 2", "1.2.3", "1,2,3"),
        *(
            "--5",
            "(-5)",
            "(5",
            "-5-",
            "5-3",
            "120¹",
            "1/2",
            "0x10",
            "1_000",
            "$",
            "%",
            "<5",
            "5 CR",
        ),
        *("2021-01-01", "true", "#DIV/0!", "TEUR 5", "1,234.567,8"),
    ]
    assert parsed(texts, mark) == [None] * len(texts)


@seeded
@given(
    st.lists(
        st.tuples(
            st.decimals(-(10**10), 10**10, places=2),
            st.sampled_from(["", "other", " ", "\xa0", "'"]),
            st.sampled_from(["{}", "${}", "{} €", "CHF {}", "£ {}", "{}\xa0SEK"]),
            st.sampled_from(["-{}", "−{}", "({})", "{}-"]),
        ),
        min_size=10,
    ),
    st.sampled_from(".,"),
)
def test_a_number_in_any_form_reads_back_the_same(cases, mark):
    texts = []
    for value, gap, currency, negative in cases:
        group = {".": ",", ",": "."}[mark] if gap == "other" else gap
        digits = f"{abs(value):,}".translate({ord(","): group, ord("."): mark})
        texts.append((negative if value < 0 else "{}").format(currency.format(digits)))
    assert parsed(texts, mark) == [float(Decimal(case[0])) for case in cases]


@seeded
@given(st.lists(st.text() | st.text("0123456789.,-+eE() $%'"), min_size=10), st.sampled_from(".,"))
def test_any_text_gives_a_finite_number_or_none(texts, mark):
    assert all(value is None or math.isfinite(value) for value in parsed(texts, mark))


@pytest.mark.parametrize(
    ("values", "separator", "expected"),
    [
        (["1,234", "2.5"], ";", [1234, 2.5]),
        (["1,234", "2,5"], ";", [1.234, 2.5]),
        (["1,234", "0,125"], ";", [1.234, 0.125]),
        (["1.234", "1.000.000"], ";", [1234, 1e6]),
        (["1.234", "7"], ",", [1.234, 7]),
        (["$1,234", "$7"], ",", [1234, 7]),
    ],
)
def test_the_whole_column_decides_the_decimal_mark(read, values, separator, expected):
    assert read(losses(*values, separator=separator))["loss"] == expected


@pytest.mark.parametrize(
    ("value", "separator"), [("1,234", ","), ("1,234", ";"), ("1.234", "\t"), ("1.500", ",")]
)
def test_numbers_that_fit_both_marks_need_the_setting(read, refusal, value, separator):
    text = losses("950", value, separator=separator)
    message = refusal(text)
    assert f"line 3, column 'loss': '{value}' could be" in message
    assert 'decimal = ","' in message
    both = {read(text, decimal=mark)["loss"][1] for mark in ".,"}
    assert both == {float(value.replace(",", ".")), float(value[0] + value[2:])}


def test_another_column_of_the_file_can_prove_the_mark(read):
    assert read("contract;period;loss;exposure\nA;2021;1.234;0,5\n")["loss"] == [1234]


@pytest.mark.usefixtures("small_blocks")
def test_a_mark_proved_in_the_last_row_applies_to_the_first(read):
    assert read(losses(*["1,250"] * 300, "0,5"))["loss"] == [1.25] * 300 + [0.5]


def test_a_column_with_both_decimal_marks_stops_at_the_rarer_mark(refusal):
    assert "line 2, column 'loss': '1,5' does not fit" in refusal(losses("1,5", "2.5", "3.5"))


def test_two_currencies_in_a_column_are_a_warning(read):
    assert "mixed-currencies" in read(losses("$5", "€5")).findings
    assert not read(losses("EUR 5", "€5")).findings


def test_a_decimal_point_that_nothing_proves_is_a_warning(read):
    text = losses("12.000", "3.500", separator=",")
    assert "'12.000'" in read(text).findings["decimal-mark-assumed"].message
    assert not read(text, decimal=".").findings
    assert not read(losses("12.000", "0.500", separator=",")).findings


@pytest.mark.parametrize("whole", ["0", "950"])
@pytest.mark.parametrize("separator", ",;")
def test_another_column_does_not_make_decimals_of_what_looks_grouped(refusal, whole, separator):
    text = f"contract,period,loss,exposure\nA,2021,{whole},0.5\nA,2022,12.000,1\n"
    assert "'12.000' could be 12 or 12000" in refusal(text.replace(",", separator))
