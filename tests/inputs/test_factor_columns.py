"""Rating factors and manual rates in files."""

import polars as pl
import pytest

HEAD = "contract,period,loss,exposure,f\n"


def book(*values):
    return HEAD + "".join(f"c{n},2024,1,1,{value}\n" for n, value in enumerate(values))


@pytest.mark.slow
def test_numbers_make_a_curve_and_text_or_leading_zeros_a_category(read):
    assert read(book(1, 2.5, "", "NA"), factors=["f"])["factor_1"] == [1, 2.5, None, None]
    assert read(book(1, "x", ""), factors=["f"])["factor_1"] == ["1", "x", None]
    assert read(book("01", 12), factors=["f"])["factor_1"] == ["01", "12"]
    assert read(book("R0", "R1"), factors=["f"])["factor_1"] == ["R0", "R1"]
    assert read(book("$500", "$750"), factors=["f"])["factor_1"] == [500, 750]


@pytest.mark.slow
def test_text_far_down_makes_the_whole_column_a_category(read, small_blocks):
    result = read(book(*range(300), "x"), factors=["f"])
    assert result["factor_1"] == [*map(str, range(300)), "x"]
    assert not result.reading.factors[0].is_curve


@pytest.mark.slow
def test_a_category_has_the_same_levels_from_text_and_parquet(read, tmp_path):
    text = book("1.0", "2.5", "")
    pl.read_csv(text.encode()).write_parquet(tmp_path / "book.parquet")
    for content in (text, tmp_path / "book.parquet"):
        assert read(content, factors={"f": "category"})["factor_1"] == ["1", "2.5", None]


def test_a_curve_reads_decimal_commas(read):
    text = "contract;period;loss;f\na;2024;1;1,5\nb;2024;2;1.200,25\n"
    assert read(text, factors=["f"])["factor_1"] == [1.5, 1200.25]


@pytest.mark.slow
def test_text_in_a_declared_curve_and_a_missing_manual_rate_name_their_lines(refusal):
    assert "line 3, column 'f': 'x' is not a number" in refusal(
        book(1, "x"), factors={"f": "curve"}
    )
    assert "line 3, column 'f': '0' is not above 0" in refusal(book(1, 0), manual_rate="f")
    assert "line 2, column 'f': it is blank" in refusal(book("", 1), manual_rate="f")


def test_the_loss_cannot_be_a_factor_under_any_spelling(refusal):
    assert "'loss' is the loss" in refusal(book(1, 2), factors=["LOSS"])
