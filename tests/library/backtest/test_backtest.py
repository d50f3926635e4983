"""Tests of the backtest, and of how `auto` chooses a method from it."""

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose

import credcore
from credcore.backtest import choose_method
from credcore.backtest.scores import HeldOut
from credcore.methods.specification import ModelSpec
from library.methods.panels import awkward, balanced, column, kinds, parameter, with_claims

METHODS = ["bootstrap", "calibrated", "gerber", "buhlmann-straub"]
BASELINES = ["collective-only", "own-only"]


def plain_backtest(frame, principle, periods, **settings):
    """Return Σb·error², Σb, losses and premiums by method and period, from separate fits."""
    sums = {}
    for period in periods:
        past = frame.filter(pl.col("period") < period)
        fits = {name: credcore.fit(past, principle, name, **settings) for name in METHODS[:3]}
        fits["buhlmann-straub"] = credcore.fit(past, "net", "buhlmann-straub", **settings)
        # Rows of the period priced give each contract's exposure, and who is in force.
        coming = frame.filter(pl.col("exposure") > 0, period=period).with_columns(loss=None)
        rows = pl.concat([past, coming], how="vertical_relaxed")
        dynamic = credcore.fit(rows, principle, "dynamic", year=period).premiums
        first = fits["bootstrap"]
        lam = 0 if principle == "net" else parameter(first, "lambda")
        prices = {name: column(fit, "premium") for name, fit in fits.items()}
        prices["collective-only"] = np.full(first.premiums.height, parameter(first, "collective"))
        seen = dynamic.filter(pl.col("periods") > 0)
        prices["dynamic"] = first.premiums.join(seen, "contract", "left", maintain_order="left")[
            "premium_right"
        ]
        prices["own-only"] = column(first, "h_bar")
        for name, premiums in prices.items():
            known = dict(zip(column(first, "contract"), premiums, strict=True))
            sums[name, period] = np.zeros(4)
            for contract, _, loss, w in frame.filter(period=period).iter_rows():
                if w > 0 and contract in known:
                    b, premium = w * np.exp(lam * loss / w), known[contract]
                    sums[name, period] += b * (loss / w - premium) ** 2, b, loss, w * premium
    return sums


@pytest.mark.slow
@pytest.mark.parametrize(
    ("principle", "settings"),
    [("net", {}), ("esscher:loading=0.2", {}), ("esscher:0.1", {"adjustments": {"decay": 0.7}})],
)
def test_scores_are_those_of_separate_fits_on_the_earlier_periods(principle, settings):
    frame = awkward(0, 40)
    result = credcore.fit(frame, principle, **settings).backtest()
    sums = plain_backtest(frame, principle, (4, 5, 6), **settings)
    scores = result.scores.select("method", "period", "score", "actual_to_expected").rows()
    assert len(scores) == len(sums) == 21
    for method, period, *figures in scores:
        top, bottom, actual, expected = sums[method, period]
        assert_allclose(figures, [top / bottom, actual / expected], 1e-8)
    assert result.summary["method"].to_list() == [*METHODS, "dynamic", *BASELINES]
    for method, *figures in result.summary.select("method", "score", "actual_to_expected").rows():
        top, bottom, actual, expected = sum(sums[method, period] for period in (4, 5, 6))
        assert_allclose(figures, [top / bottom, actual / expected], 1e-8)
        lift = result.lift.filter(method=method)
        assert_allclose([lift["actual"].sum(), lift["expected"].sum()], [actual, expected], 1e-8)


@pytest.mark.parametrize("outlier", [1.0, 1e9])
def test_lift_equals_that_of_a_plain_sort_with_ties_and_uneven_exposures(outlier):
    random = np.random.default_rng(5)
    level = random.gamma(2, 1, 500).round(1)
    level[0] *= outlier
    exposure = 2.0 ** random.integers(-3, 6, 500)
    frame = pl.DataFrame(
        {"contract": np.repeat(range(500), 3), "period": [1, 2, 3] * 500}
        | {"exposure": np.repeat(exposure, 3), "loss": np.repeat(level * exposure, 3)}
    )
    below = np.array([exposure[level < own].sum() for own in level])
    expected = np.bincount((10 * below / exposure.sum()).astype(int), exposure)
    lift = credcore.fit(frame).backtest().lift.filter(method="own-only")
    assert_allclose(lift["exposure"], expected[expected > 0])


def test_lift_is_by_tenths_of_the_exposure_from_the_lowest_premium():
    level = np.random.default_rng(0).permutation(20) + 1.0
    lift = credcore.fit(balanced(level[:, None] * [1, 1, 2])).backtest().lift
    own = lift.filter(method="own-only")
    assert own["exposure"].to_list() == [2] * 10
    assert own["expected"].to_list() == list(range(3, 40, 4))
    assert own["actual"].to_list() == list(range(6, 80, 8))
    assert lift.filter(method="collective-only")["exposure"].to_list() == [20]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("principle", "settings"),
    [
        ("esscher:loading=0.1", {"balance": True}),
        ("cte:quantile=0.3", {}),
        ("net", {"method": "frequency-severity"}),
    ],
)
def test_a_held_out_periods_losses_change_no_premium_scored_against_it(
    monkeypatch, principle, settings
):
    frame, claims = with_claims(awkward(0, 40))
    adjustments = {"claim_cap": 3, "trend": 0.05, "decay": 0.9}
    scored = HeldOut.score

    def premiums(claims):
        seen = {}

        def spy(self, method, premiums, *rest):
            seen[method, self.fold.pricing_period] = premiums
            return scored(self, method, premiums, *rest)

        monkeypatch.setattr(HeldOut, "score", spy)
        credcore.fit(
            frame, principle, claims=claims, adjustments=adjustments, **settings
        ).backtest()
        return seen

    larger = pl.col("loss") * pl.when(period=5).then(pl.col("contract") % 4 + 2).otherwise(1)
    before, after = premiums(claims), premiums(claims.with_columns(larger))
    assert {period for _, period in before} == {4, 5, 6}
    for (method, period), wanted in before.items():
        same = np.allclose(after[method, period], wanted, rtol=1e-10, atol=0, equal_nan=True)
        assert same == (period <= 5), method


def test_methods_are_compared_only_over_periods_that_all_could_price():
    result = credcore.fit(awkward(0, 40, periods=4)).backtest()
    assert result.scores.filter(method="gerber")["period"].to_list() == [4]
    assert result.scores.filter(~pl.col("compared"))["period"].to_list() == [3] * 6
    assert_allclose(result.summary["score"], result.scores.filter(period=4)["score"])


def test_a_method_that_cannot_price_any_period_is_left_out_with_a_note():
    result = credcore.fit(awkward(0), "expected-value:0.1").backtest()
    assert "gerber" not in result.summary["method"]
    assert result.summary["periods"].to_list() == [3] * 6
    assert "backtest-method-skipped" in kinds(result)


def test_a_period_with_no_weight_is_left_out_with_a_note():
    frame = awkward(0).with_columns(pl.col("loss") * (pl.col("period") != 5))
    result = credcore.fit(frame, "modified-variance").backtest()
    assert set(result.scores["period"]) == {4, 6}
    assert "backtest-period-skipped" in kinds(result)


def test_a_score_made_by_one_cell_names_it_also_when_auto_relies_on_it():
    x = np.random.default_rng(0).gamma(5, 1, (30, 6))
    assert "backtest-dominated" not in kinds(credcore.fit(balanced(x)).backtest())
    x[6, 5] = 500
    fit = credcore.fit(balanced(x), method="auto")
    (finding,) = (f for f in fit.findings if f.kind == "backtest-dominated")
    assert "contract 7 in 6, makes 100%" in finding.message


def test_two_periods_are_too_short_and_auto_falls_back_with_a_warning():
    fit = credcore.fit(awkward(0, periods=2), method="auto")
    result = fit.backtest()
    assert result.scores.height == result.summary.height == result.lift.height == 0
    assert kinds(result) == {"no-backtest"}
    assert fit.method == "bootstrap"
    assert ("warning", "method-chosen") in {(f.severity, f.kind) for f in fit.findings}


@pytest.mark.parametrize("principle", ["net", "esscher:loading=0.2"])
def test_auto_prices_by_the_method_with_the_lowest_score(principle):
    frame = awkward(2, 40)
    sums = plain_backtest(frame, principle, (4, 5, 6))
    candidates = METHODS if principle == "net" else METHODS[:3]
    best = min(candidates, key=lambda name: sum(sums[name, period][0] for period in (4, 5, 6)))
    fit = credcore.fit(frame, principle, "auto")
    assert fit.method == best
    assert_allclose(column(fit, "premium"), column(credcore.fit(frame, principle, best), "premium"))


@pytest.mark.parametrize(
    ("principle", "wanted"),
    [
        ("net", "buhlmann-straub"),
        ("expected-value:0.1", "buhlmann-straub"),
        ("esscher:0.1", "gerber"),
        ("esscher:loading=0.1", "gerber"),
        ("cte:quantile=0.5", "gerber"),
        ("modified-variance", "gerber"),
        ({"v": "2 * x", "h": "1"}, "gerber"),
    ],
)
def test_auto_takes_no_baseline_and_no_net_method_for_a_loaded_principle(principle, wanted):
    summary = pl.DataFrame({"method": METHODS + BASELINES, "score": [6.0, 5, 4, 3, 2, 1]})
    method, reason = choose_method(summary, ModelSpec("auto", principle))
    assert method == wanted
    assert "bootstrap 6" in reason.message
