import pytest

from credcore_reports.formats import CHANGE, COUNT, FIGURE, Style, round_numbers
from credcore_reports.sections.method import principle_name

RATE, MONEY = Style(1, adaptive=True), Style(0, adaptive=True, currency="USD")


@pytest.mark.parametrize(
    ("style", "number", "text"),
    [
        (FIGURE, 0.00123456, "0.001235"),
        (FIGURE, 17092603.26, "17,092,603"),
        (FIGURE, 8.31126e-05, "8.311e−05"),
        (FIGURE, float("inf"), "∞"),
        (CHANGE, 0.25, "+25.0%"),
        (CHANGE, -0.031, "−3.1%"),
        (CHANGE, -1e-17, "0.0%"),
        (COUNT, 1000, "1,000"),
        (RATE, 133.646341, "133.6"),
        (RATE, 0.0027397, "0.00274"),
        (RATE, 51234.56, "51,235"),
        (RATE.change, -1e-13, "0.0"),
        (Style(3, per=100), 0.0123456, "1.235 per 100"),
        (MONEY, 3383.71, "USD 3,384"),
        (MONEY, None, "–"),
        (MONEY.change, -12.5, "−USD 12.50"),
        (Style(0, currency="£"), 1200, "£1,200"),
    ],
)
def test_numbers_are_formatted_for_their_size(style, number, text):
    assert style(number) == text


def test_a_principles_parameter_is_named_and_shortened():
    assert principle_name("esscher:8.311267495236485e-05") == "esscher (λ = 8.311e−05)"


def test_round_numbers_cover_a_range_even_of_one_value():
    assert round_numbers(13, 58, 5) == [10, 20, 30, 40, 50, 60]
    assert round_numbers(0, 2, 5, whole=True) == [0, 1, 2]
    assert round_numbers(3, 3, 3) == [3, 4, 5, 6]
