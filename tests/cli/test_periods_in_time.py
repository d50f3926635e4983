"""Factors, backfills and changed data, as they fall on the calendar."""

import pytest

pytestmark = pytest.mark.slow

SETTINGS = '[experience]\npath = "book.csv"\n[model]\nbacktest = false\n[adjustments]\n'
CHANGED = "SELECT amount FROM findings WHERE kind = 'past-data-changed'"


def write_book(user, periods, adjustments=""):
    rows = [
        f"{name},{period},1,{loss}" for name, loss in (("a", 10), ("b", 30)) for period in periods
    ]
    user.write("book.csv", "\n".join(["contract,period,exposure,loss", *rows]))
    user.write("credcore.toml", SETTINGS + adjustments)


@pytest.mark.parametrize(
    "periods",
    [("2024Q4", "2025Q1", "2025Q2", "2025Q3"), ("2024-12", "2025-01", "2025-02", "2025-03")],
)
def test_a_years_factor_applies_to_its_periods_that_have_no_factor_of_their_own(user, periods):
    development = f'development = {{ "{periods[-1]}" = 3, 2025 = 2 }}'
    write_book(user, periods, development + "\non_level = { 2024 = 1.5 }")
    user.credcore("run")
    rows = user.sql("SELECT * FROM period_totals ORDER BY period")
    assert [row["adjusted_loss"] for row in rows] == [40, 80, 80, 120]
    assert [row["adjusted_exposure"] for row in rows] == [3, 2, 2, 2]
    assert not user.sql("FROM findings WHERE kind = 'factor-unused'")


def test_a_period_gone_from_the_file_is_changed_data_unless_it_is_outside_the_window(user):
    write_book(user, [2022, 2023, 2024, 2025])
    user.credcore("run")
    write_book(user, [2024, 2025], "window = 3")
    user.credcore("run")
    assert user.sql(CHANGED) == [{"amount": -40}]


def test_the_tail_of_an_expiring_policy_is_not_the_renewal_exposure(user):
    rows = [f"c{n},{year}-02-01,{year + 1}-01-31,365" for n in range(12) for year in (2021, 2022)]
    rows += ["renewed,2022-02-01,2023-01-31,365", "renewed,2023-02-01,2024-01-31,36.5"]
    user.write("book.csv", "\n".join(["contract,start,end,exposure", *rows]))
    user.write("claims.csv", "contract,period,amount\nc0,2021,5\nc1,2022,9\nc2,2023,1\n")
    dated = 'start = "start"\nend = "end"\n[claims]\npath = "claims.csv"\n[model]'
    user.write("credcore.toml", SETTINGS.replace("[model]", dated))
    user.credcore("run", "--year", 2023)
    renewal = user.pairs("SELECT contract, renewal_exposure FROM premiums")
    assert (renewal["c0"], renewal["renewed"]) == pytest.approx((365, 36.5))
    user.credcore("run")
    short = "SELECT pricing_year FROM findings WHERE kind = 'last-period-short'"
    assert user.value(short) == 2024


@pytest.mark.parametrize(
    ("adjustments", "severity"), [("development = { 2024 = 1.2 }", "note"), ("", "warning")]
)
def test_losses_that_moved_in_a_year_are_expected_where_they_are_developed(
    user, adjustments, severity
):
    write_book(user, [2023, 2024], adjustments)
    user.credcore("run")
    write_book(user, [2023, 2024, 2025], adjustments)
    user.write("book.csv", (user.folder / "book.csv").read_text().replace("2024,1,30", "2024,1,36"))
    user.credcore("run")
    assert user.value(CHANGED.replace("amount", "severity")) == severity
