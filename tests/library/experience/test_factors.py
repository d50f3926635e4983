"""Rating factors, manual rates and names, from rows to cells and contracts."""

import polars as pl
import pytest

import credcore
from credcore.errors import InputError
from credcore.portfolio import Factor

pytestmark = pytest.mark.filterwarnings("ignore::credcore.errors.CredibilityWarning")

COLUMNS = ["contract", "period", "loss", "exposure", "type", "size", "book", "insured"]
ROWS = [
    ("a", 1, 10.0, 1.0, "shop", 1.0, 2.0, "Old"),
    ("a", 2, 30.0, 1.0, "shop", 2.0, 2.0, "Acme"),
    ("a", 2, 0.0, 3.0, "mill", 3.0, 4.0, "Acme"),
    ("a", 3, None, 5.0, "farm", None, 7.0, None),
    ("b", 1, 60.0, 2.0, " ", 4.0, 1.0, "Bolt"),
    ("b", 2, 90.0, 2.0, "shop", 5.0, 1.0, "Bolt"),
    ("b", 2, 0.0, 2.0, "mill", 6.0, 3.0, "Bolt"),
]
BOOK = pl.DataFrame(ROWS, COLUMNS, orient="row")


def portfolio(frame=BOOK, **keywords):
    return credcore.fit(frame, "net", "buhlmann-straub", **keywords)._portfolio


@pytest.mark.parametrize("frame", [BOOK, BOOK.reverse()])
def test_a_cell_takes_its_largest_rows_factors_and_a_contract_its_latest(frame):
    got = portfolio(frame, factors=["type", "size"], manual_rate="book", name="insured")
    assert got.factors == (Factor("type", "factor_1", False), Factor("size", "factor_2", True))
    traits = ["factor_1", "factor_2", "manual_rate"]
    assert got.contracts.sort("contract")[[*traits, "name"]].rows() == [
        ("farm", None, 7.0, "Acme"),
        ("mill", 6.0, 2.0, "Bolt"),
    ]
    assert got.buckets[0].load().sort("loss")[traits].rows() == [
        ("shop", 1.0, 2.0),
        ("mill", 3.0, 3.5),
        (None, 4.0, 1.0),
        ("mill", 6.0, 2.0),
    ]


def test_numbers_named_as_a_category_lose_their_point():
    assert portfolio(factors={"size": "category"}).contracts["factor_1"].to_list() == [None, "5"]


def test_with_premium_as_exposure_the_current_rate_is_1():
    assert portfolio(exposure_is_premium=True).contracts["current_rate"].to_list() == [1, 1]
    with pytest.raises(InputError, match="no current_rate"):
        portfolio(exposure_is_premium=True, current_rate="book")


@pytest.mark.parametrize("name", ["loss", "contract", "period"])
def test_the_loss_the_id_and_the_period_cannot_be_factors(name):
    with pytest.raises(InputError, match="cannot be a rating factor"):
        portfolio(factors=[name])


@pytest.mark.parametrize("rate", [None, 0.0, -1.0])
def test_exposure_needs_a_manual_rate_above_0(rate):
    with pytest.raises(InputError, match="'book' must be above 0"):
        portfolio(BOOK.with_columns(BOOK["book"].clone().scatter(1, rate)), manual_rate="book")
