"""The warnings on a light last period and on a trend that the settings ignore."""

import multiprocessing
import re
import tomllib
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import polars as pl
import pytest

import credcore
from credcore.experience.checks import period_levels
from credcore.portfolio import splitting
from library.methods.panels import balanced

LIGHT, TREND = "last-period-light", "trend-ignored"
HALVED = [1, 1, 1, 1, 0.5]
RISING = 1.08 ** np.arange(6)


def book(levels, contracts=1000, *, frequency=3.0, spread=1.0, by_count=False, seed=0):
    """Return Poisson counts of lognormal claims. `levels` scale the amounts or the counts."""
    rng, levels = np.random.default_rng(seed), np.asarray(levels, float)
    exposure = rng.lognormal(0, 0.7, (contracts, 1)) * np.ones(len(levels))
    means = frequency * exposure * rng.gamma(4, 0.25, (contracts, 1))
    counts = rng.poisson(means * (levels if by_count else 1)).ravel()
    amounts = rng.lognormal(6, spread, counts.sum())
    loss = np.bincount(np.repeat(np.arange(counts.size), counts), amounts, counts.size)
    return balanced(loss.reshape(exposure.shape) * (1 if by_count else levels) / exposure, exposure)


def fit(frame, method="buhlmann-straub", **settings):
    return credcore.fit(frame, "net", method, **settings)


def found(frame, **settings):
    return {f.kind: f for f in fit(frame, **settings).findings if f.kind in (LIGHT, TREND)}


def line(finding):
    return tomllib.loads(re.search(r"development = \{.*\}|trend = \S+", finding.message)[0])


def total(frame, **settings):
    return fit(frame, **settings).premiums["premium"].sum()


@pytest.mark.parametrize("by_count", [False, True])
def test_either_remedy_for_a_half_reported_year_restores_the_total(by_count):
    frame, whole = book(HALVED, by_count=by_count), book([1] * 5)
    warnings = found(frame)
    assert set(warnings) == {LIGHT}
    reported = frame.filter(period=5)["loss"].sum()
    assert warnings[LIGHT].amount == pytest.approx(reported, rel=0.15)
    assert "year = 5 " in warnings[LIGHT].message
    for remedy in ({"adjustments": line(warnings[LIGHT])}, {"year": 5}):
        assert not found(frame, **remedy)
        assert total(frame, **remedy) == pytest.approx(total(whole), rel=0.03)


def test_the_suggested_development_keeps_and_compounds_the_factors_given():
    frame = balanced(np.linspace(1, 2, 60)[:, None] * [1, 1, 1, 0.8, 0.25])
    warning = found(frame, adjustments={"development": {4: 1.25, 5: 2}})[LIGHT]
    assert line(warning) == {"development": {"4": 1.25, "5": 4}}
    assert warning.amount == pytest.approx(45)


def test_the_suggested_development_replaces_the_chain_ladder_with_all_its_factors():
    """Half of a year's losses is known within it, but only a quarter of the last year's."""
    snapshots = pl.concat(
        balanced(np.linspace(1, 2, 60)[:, None] * np.ones(seen)).with_columns(
            pl.col("period") + 2020,
            loss=pl.col("loss") / pl.when(period=seen).then(4 if seen == 5 else 2).otherwise(1),
            seen=2020 + seen,
        )
        for seen in range(1, 6)
    )
    ladder = {"development": "chain-ladder", "tail": 1.1}
    warning = found(snapshots, evaluated="seen", adjustments=ladder)[LIGHT]
    assert "replace the chain ladder" in warning.message
    factors = dict.fromkeys(("2021", "2022", "2023", "2024"), 1.1) | {"2025": 4.4}
    assert line(warning) == {"development": factors}
    remedy = {"evaluated": "seen", "adjustments": line(warning)}
    assert not found(snapshots, **remedy)
    assert total(snapshots, **remedy) == pytest.approx(99)


def test_a_collapse_is_reported_even_among_contracts_that_are_all_new():
    frame = book([1, 1, 1, 1, 0.2]).with_columns(
        pl.col("contract") + 1000 * (pl.col("period") // 5)
    )
    warning = found(frame)[LIGHT]
    assert line(warning)["development"]["5"] == pytest.approx(5, rel=0.1)
    assert not found(frame, adjustments=line(warning))


@pytest.mark.parametrize("period", [1, 4, 5])
@pytest.mark.parametrize(("levels", "kinds"), [([1] * 5, set()), (HALVED, {LIGHT})])
def test_one_huge_claim_neither_raises_nor_hides_a_warning(period, levels, kinds):
    frame = book(levels)
    huge = pl.when(contract=7, period=period).then(frame["loss"].sum()).otherwise("loss")
    assert set(found(frame.with_columns(loss=huge))) == kinds


@pytest.mark.parametrize(("rate", "given"), [(0.08, 0), (0.12, 0.04), (-0.25, 0), (0, 0.1)])
def test_the_suggested_trend_brings_the_losses_to_the_period_priced(rate, given):
    frame, level = book((1 + rate) ** np.arange(-6.0, 0), 5000), book([1] * 6, 5000)
    warnings = found(frame, adjustments={"trend": given})
    assert set(warnings) == {TREND}
    remedy = line(warnings[TREND])
    assert remedy["trend"] == pytest.approx(rate, abs=0.012)
    assert not found(frame, adjustments=remedy)
    assert total(frame, adjustments=remedy) == pytest.approx(total(level), rel=0.04)
    used = frame.select(pl.col("loss").dot((1 + given) ** (7 - pl.col("period")))).item()
    assert used + warnings[TREND].amount == pytest.approx(level["loss"].sum(), rel=0.04)


def test_a_trend_that_is_allowed_for_or_slight_is_not_reported():
    frame = book(RISING)
    assert TREND in found(frame, adjustments={"decay": 0.5})
    assert not found(frame, adjustments={"trend": "estimated"})
    assert not found(frame, method="regression")
    assert not found(frame, adjustments={"on_level": dict(enumerate(RISING.tolist(), 1))})
    assert not found(frame.with_columns(manual=1.08 ** pl.col("period")), manual_rate="manual")
    assert not found(balanced(np.linspace(1, 2, 60)[:, None] * 1.02 ** np.arange(20)))


def test_high_cost_new_business_and_growth_do_not_show_as_trend():
    contract, period = pl.col("contract"), pl.col("period")
    growth = pl.when(contract > 500).then(1.3**period).otherwise(1)
    frame = (
        book([1] * 6)
        .filter((contract // 200 - period).abs() <= 2)
        .with_columns(exposure=pl.col("exposure") * growth, loss=pl.col("loss") * growth * contract)
    )
    assert not found(frame)


def test_a_trend_is_still_seen_behind_a_light_last_period():
    warnings = found(book([*RISING, 0.5 * 1.08**6]))
    assert line(warnings[TREND])["trend"] == pytest.approx(0.08, abs=0.012)
    assert line(warnings[LIGHT])["development"]["7"] == pytest.approx(2, rel=0.1)


def test_periods_that_are_labels_get_no_last_period_or_trend_warning():
    assert not found(book(HALVED).with_columns(period=pl.format("wave {}", "period")))


def test_ids_units_row_order_and_buckets_change_nothing(monkeypatch):
    frame = book([*RISING, 0.7])
    before = found(frame)
    monkeypatch.setattr(splitting, "BUCKET_ROWS", 2000)
    changed = frame.sample(fraction=1, shuffle=True, seed=1).with_columns(
        pl.format("P{}", -pl.col("contract")), pl.col("loss") * 1000, pl.col("exposure") / 7
    )
    after = found(changed)
    for kind in (LIGHT, TREND):
        assert line(after[kind]) == line(before[kind])
        assert after[kind].amount == pytest.approx(1000 * before[kind].amount)


@pytest.mark.slow
def test_a_large_book_is_tested_on_a_sample_and_its_money_counted_in_full(monkeypatch):
    frame = book(HALVED, 10_000).filter(pl.col("contract") % 5 != pl.col("period"))
    whole = found(frame)[LIGHT].amount
    monkeypatch.setattr(splitting, "BUCKET_ROWS", 20_000)
    monkeypatch.setattr(period_levels, "_MOST_CELLS_UNSAMPLED", 0)
    sampled = found(frame)[LIGHT].amount
    assert sampled != whole
    assert sampled == pytest.approx(whole, rel=0.1)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as executor:
        assert found(frame, executor=executor)[LIGHT].amount == sampled


@pytest.mark.slow
@pytest.mark.parametrize(("frequency", "spread"), [(3, 1), (0.1, 1), (0.3, 2)])
def test_healthy_books_seldom_warn(frequency, spread):
    noise = np.random.default_rng(1).normal(0, 0.05, (60, 2, 6))
    books = (
        book(np.exp(passing + walk.cumsum()), 300, frequency=frequency, spread=spread, seed=seed)
        for seed, (passing, walk) in enumerate(noise)
    )
    assert sum(bool(found(frame)) for frame in books) <= 3


def test_where_amounts_vary_widely_the_counts_show_that_claims_are_missing():
    rng = np.random.default_rng(0)
    counts = rng.poisson(0.5 * np.array(HALVED), (400, 5))
    frame = balanced((counts > 0) * rng.lognormal(0, 3, counts.shape)).with_columns(
        n=counts.ravel()
    )
    assert not found(frame)
    warning = found(frame, claim_count="n")[LIGHT]
    assert line(warning)["development"]["5"] == pytest.approx(2, rel=0.2)
    assert not found(frame, claim_count="n", adjustments=line(warning))
