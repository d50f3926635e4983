"""Snapshots, the chain ladder, and what a backtest may see of them."""

import pickle
from datetime import date

import numpy as np
import polars as pl
import pytest

import credcore
from credcore.errors import InputError
from credcore.portfolio import splitting

# The Reinsurance Association of America's triangle for 1981 to 1990, in Mack (1994), and the
# factors and reserve that the chainladder package publishes for it.
RAA = [
    [5012, 8269, 10907, 11805, 13539, 16181, 18009, 18608, 18662, 18834],
    [106, 4285, 5396, 10666, 13782, 15599, 15496, 16169, 16704],
    [3410, 8992, 13873, 16141, 18735, 22214, 22863, 23466],
    [5655, 11555, 15766, 21266, 23425, 26083, 27067],
    [1092, 9565, 15836, 22169, 25955, 26180],
    [1513, 6445, 11702, 12935, 15852],
    [557, 4020, 10946, 12314],
    [1351, 6947, 13112],
    [3133, 5395],
    [2063],
]
RAA_FACTORS = [
    2.999359,
    1.623523,
    1.270888,
    1.171675,
    1.113385,
    1.041935,
    1.033264,
    1.016936,
    1.009217,
]
RAA_RESERVE = 52_135.23

TRIANGLE = pl.DataFrame(
    [
        (contract, 1981 + year, lag, loss * share, 100.0)
        for contract, share in (("a", 0.25), ("b", 0.75))
        for year, losses in enumerate(RAA)
        for lag, loss in enumerate(losses, 1)
    ],
    ["contract", "period", "lag", "loss", "exposure"],
    orient="row",
)
LADDER = {"development": "chain-ladder"}
POLICIES = pl.DataFrame({"contract": list("aabb"), "period": [2023, 2024] * 2, "exposure": 1.0})


def fit(frame=TRIANGLE, evaluated="lag", **keywords):
    return credcore.fit(frame, "net", "buhlmann-straub", evaluated=evaluated, **keywords)


def losses(fitted, column="loss"):
    cells = fitted.experience().filter(pl.col(column) != 0)
    return {
        (contract, period): loss
        for contract, period, loss in cells["contract", "period", column].rows()
    }


def loss_run(*rows, **keywords):
    rows = [(*row[:3], date(row[3], 12, 31), float(row[4])) for row in rows]
    claims = pl.DataFrame(rows, ["no", "contract", "period", "at", "loss"], orient="row")
    return fit(POLICIES, "at", claims=claims, id="no", **keywords)


@pytest.mark.parametrize("tail", [1, 1.05])
def test_the_chain_ladder_gives_the_published_factors_and_reserve(tail):
    cells = fit(adjustments=LADDER | {"tail": tail}).experience()
    assert cells["adjusted_loss"].sum() / tail - cells["loss"].sum() == pytest.approx(RAA_RESERVE)
    to_ultimate = cells.filter(contract="a").select(pl.col("adjusted_loss") / pl.col("loss"))
    factors = (to_ultimate.to_series() / to_ultimate.to_series().shift()).reverse()
    assert factors[:-1].to_list() == pytest.approx(RAA_FACTORS, abs=1e-6)


def test_losses_that_still_develop_get_a_warning_with_the_reserve():
    (finding,) = (found for found in fit().findings if found.kind == "losses-undeveloped")
    assert finding.amount == pytest.approx(RAA_RESERVE)


def test_the_blank_half_of_a_square_and_exposure_given_once_change_nothing():
    square = TRIANGLE["contract", "period"].unique().join(TRIANGLE[["lag"]].unique(), how="cross")
    square = square.join(TRIANGLE, ["contract", "period", "lag"], "left")
    square = square.with_columns(exposure=pl.when(lag=1).then("exposure"))
    assert fit(square).experience().equals(fit().experience())


@pytest.mark.parametrize("more", [{}, {"trend": "estimated"}])
def test_a_backtest_sees_the_earlier_periods_as_they_were_known_and_developed_then(more):
    now = fit(adjustments=LADDER | more)
    old = TRIANGLE.filter(pl.col("period") + pl.col("lag") <= 1989)
    then = fit(old, adjustments=LADDER | more, year=1989).experience()
    fold = pickle.loads(pickle.dumps(now._portfolio)).before(1989).buckets[0].load()
    earlier = fold.filter(pl.col("period") < 1989)
    assert earlier["loss"].to_list() == then["loss"].to_list()
    # An estimated trend runs on to the period now priced, which scales every cell alike.
    scale = earlier["level_loss"] / then["adjusted_loss"]
    assert scale.to_list() == pytest.approx([scale[0] if more else 1] * 16)
    held_out = now.experience().filter(period=1989)["adjusted_loss" if not more else "loss"]
    assert (
        fold.filter(period=1989)["level_loss" if not more else "loss"].to_list()
        == held_out.to_list()
    )
    assert set(now.backtest().scores["period"]) == {1988, 1989, 1990}


def test_a_backtest_leaves_out_a_period_before_the_first_snapshot():
    latest = fit(TRIANGLE.filter(pl.col("period") + pl.col("lag") >= 1990)).backtest()
    assert set(latest.scores["period"]) == {1990}
    assert "No snapshot" in latest.findings[0].message


def test_a_claim_that_drops_out_keeps_its_last_value():
    fitted = loss_run(
        (1, "a", 2023, 2023, 10),
        (2, "a", 2023, 2023, 5),
        (2, "a", 2023, 2024, 7),
        (3, "b", 2024, 2024, 1),
    )
    assert losses(fitted) == {("a", 2023): 17, ("b", 2024): 1}
    assert losses(fitted, "claims") == {("a", 2023): 2, ("b", 2024): 1}


def test_a_claim_follows_a_corrected_period_or_contract():
    others = [(n, "b", 2024, 2024, 1) for n in range(10, 20)]
    moved = [(1, "a", 2023, 2023, 10), (1, "b", 2023, 2024, 12)]
    redated = [(2, "a", 2023, 2023, 5), (2, "a", 2024, 2024, 6)]
    fitted = loss_run(*others, *moved, *redated)
    assert losses(fitted) == {("a", 2024): 6, ("b", 2023): 12, ("b", 2024): 10}


def test_ids_that_restart_with_each_contract_are_different_claims():
    fitted = loss_run((1, "a", 2023, 2024, 10), (1, "b", 2024, 2024, 3))
    assert losses(fitted) == {("a", 2023): 10, ("b", 2024): 3}
    with pytest.raises(InputError, match="numbered afresh"):
        loss_run((1, "a", 2023, 2024, 10), (1, "a", 2024, 2024, 3))


def test_one_evaluation_makes_no_chain_ladder():
    with pytest.raises(InputError, match="no factor from age 1 to 2"):
        loss_run((1, "a", 2023, 2024, 10), (2, "b", 2024, 2024, 3), adjustments=LADDER)


def test_as_of_cuts_a_triangle_of_lags():
    cells = fit(as_of="1985-12-31").experience()
    assert cells["loss"].sum() == sum(RAA[year][4 - year] for year in range(5))


@pytest.mark.parametrize("form", ["clone", "lazy", "to_pandas", "to_arrow"])
def test_fit_warns_of_snapshots_that_it_was_not_told_of(form):
    with pytest.warns(credcore.CredibilityWarning) as caught:
        fit(getattr(TRIANGLE, form)(), None)
    assert any('evaluated = "lag"' in str(warning.message) for warning in caught)


def test_fit_takes_keys_sums_patterns_and_codes_for_unknown():
    frame = pl.DataFrame(
        {
            "firm": 1,
            "policy": ["a-1", "a-2", "b-1", "b-2", "b-3"],
            "period": [1, 2, 1, 2, 3],
            "paid": [1.0, 2.0, 3.0, -999.0, 5.0],
            "owed": [None, 1.0, 1.0, 1.0, 1.0],
        }
    )
    keys = {"contract": ["firm", "policy"], "contract_pattern": r"(.*)-\d"}
    fitted = fit(frame, None, loss=["paid", "owed"], missing=[-999], blank_loss="unknown", **keys)
    assert losses(fitted) == {("1 / a", 1): 1, ("1 / a", 2): 3, ("1 / b", 1): 4, ("1 / b", 3): 6}


@pytest.mark.parametrize("joined", [False, True])
@pytest.mark.parametrize("year", [2025, 2024])
def test_quarterly_extracts_in_many_buckets_give_each_claims_last_known_value(
    monkeypatch, joined, year
):
    monkeypatch.setattr(splitting, "BUCKET_ROWS", 300)
    random, rows, wanted = np.random.default_rng(1), [], {}
    days = pl.date_range(date(2021, 3, 1), date(2024, 9, 1), "3mo", eager=True).dt.month_end()
    for claim in range(300):
        contract, period, last = int(random.integers(20)), int(random.integers(2021, 2025)), 0
        for day in days:
            if day.year >= period and random.random() < 0.6:
                rows.append((claim, contract, period, day, float(random.integers(1, 99))))
                last = rows[-1][-1] if day <= date(year - 1, 9, 30) else last
        if last:
            wanted[contract, period] = wanted.get((contract, period), 0) + last
    claims = pl.DataFrame(rows, ["no", "contract", "period", "at", "loss"], orient="row")
    claims = claims.sample(fraction=1, shuffle=True, seed=1)
    policies = claims["contract", "period"].unique().with_columns(exposure=2.0)
    frames = (
        {"frame": claims.with_columns(exposure=2.0)}
        if joined
        else {"frame": policies, "claims": claims}
    )
    fitted = fit(evaluated="at", id="no", year=year, adjustments=LADDER, **frames)
    assert losses(fitted) == wanted
    assert set(fitted.experience()["exposure"]) == {2}
    assert "evaluations-uneven" not in {finding.kind for finding in fitted.findings}
    assert fitted.backtest().scores["period"].max() == year - 1


@pytest.mark.parametrize("columns", [[], ["loss", "loss"]])
def test_a_sum_needs_different_columns(columns):
    with pytest.raises(InputError, match="list of different ones"):
        fit(loss=columns)
