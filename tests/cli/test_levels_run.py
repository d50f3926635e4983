"""The warnings on the level of monthly and quarterly books, and their remedies, in a run."""

import re

import numpy as np
import pytest

pytestmark = pytest.mark.slow

FOUND = """FROM findings WHERE run_id = (SELECT max(run_id) FROM runs)
    AND kind IN ('last-period-light', 'trend-ignored', 'seasonal-losses')"""
RATE = "SELECT avg(premium) FROM premiums WHERE run_id = (SELECT max(run_id) FROM runs)"


def write_book(user, levels, per_year):
    """Write a portfolio from 2022, with a loss of 100 per unit of exposure at a level of 1."""
    name = "{}Q{}" if per_year == 4 else "{}-{:02}"
    losses = np.random.default_rng(0).gamma(100, 1, (100, len(levels))) * levels
    rows = [
        f"c{contract},{name.format(2022 + period // per_year, period % per_year + 1)},1,{loss:.2f}"
        for (contract, period), loss in np.ndenumerate(losses)
    ]
    user.write("book.csv", "\n".join(["contract,period,exposure,loss", *rows]))


def run(user, *flags, experience="", adjustments="", method="buhlmann-straub"):
    user.write(
        "credcore.toml",
        f'[experience]\npath = "book.csv"\n{experience}\n[adjustments]\n{adjustments}\n'
        f'[model]\nmethod = "{method}"\nbacktest = false',
    )
    user.credcore("run", *flags)
    return {row["kind"]: row for row in user.sql(FOUND)}


@pytest.mark.parametrize(
    ("per_year", "last_year", "start"),
    [(12, [0.5] * 12, "{ 2025 = "), (4, [1, 1, 0.6, 0.25], "{ 2025Q3 = ")],
)
def test_the_suggested_development_completes_a_partly_reported_last_year(
    user, per_year, last_year, start
):
    write_book(user, [1] * 3 * per_year + last_year, per_year)
    (warning,) = run(user).values()
    assert warning["amount"] == pytest.approx(10_000 * (per_year - sum(last_year)), rel=0.15)
    line = re.search(r"development = \{.*\}", warning["message"])[0]
    assert start in line
    assert not run(user, adjustments=line)
    assert user.value(RATE) == pytest.approx(100, rel=0.02)


@pytest.mark.parametrize(("quarters", "ratio", "flags"), [(12, 1.5, ()), (14, 0.9, (2025,))])
def test_seasons_are_not_reported_as_an_incomplete_period_and_whole_years_remove_them(
    user, quarters, ratio, flags
):
    write_book(user, np.resize([1.5, 1.2, 0.9, 0.4], quarters), 4)
    found = run(user)
    assert set(found) == {"seasonal-losses"}
    assert found["seasonal-losses"]["amount"] == pytest.approx(10_000 * (ratio - 1), abs=300)
    message = found["seasonal-losses"]["message"]
    years = re.findall(r"year = (\d+)", message)
    assert tuple(map(int, years)) == flags
    line = re.search(r'period_length = "\w+"', message)[0]
    assert not run(user, *(f"--year={year}" for year in years), experience=line)
    assert user.value(RATE) == pytest.approx(100, rel=0.02)


def test_a_monthly_fall_is_a_yearly_trend_unless_the_method_projects_it(user):
    write_book(user, 0.75 ** (np.arange(-36, 0) / 12), 12)
    (warning,) = run(user).values()
    line = re.search(r"trend = \S+", warning["message"])[0]
    assert not run(user, adjustments=line)
    assert user.value(RATE) == pytest.approx(100, rel=0.03)
    assert not run(user, method="regression")
