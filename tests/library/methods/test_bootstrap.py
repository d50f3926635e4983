"""The homogeneous premium of Wen, Mei and Zheng."""

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import credcore
from library.methods.oracles import WEIGHTS, enumerated
from library.methods.panels import balanced, column, kinds, parameter, ragged, small_panel


def test_balanced_data_gives_equations_4_14_to_4_22():
    rng = np.random.default_rng(0)
    x = rng.gamma(2, rng.uniform(0.3, 1, (12, 1)), (12, 4))
    v, h = np.exp(0.2 * x), x * x + 1
    h_bar = (v * h).sum(axis=1) / h.sum(axis=1)
    h_i, s2 = np.transpose([enumerated(*row) for row in zip(v, np.log(h), strict=True)])  # 4.16
    m = h.mean(axis=1)  # 4.17
    u = (h_bar * m) @ h_i / m.sum() - (h_bar @ m) * (m @ h_i) / m.sum() ** 2  # 4.19
    q = m @ h_i**2 / m.sum() - (m @ h_i) ** 2 / m.sum() ** 2  # 4.20
    p = m @ s2 / m.sum()  # 4.22
    z, collective = u / (q + p), h_bar.mean()  # 4.14
    assert 0 < z < 1

    fit = credcore.fit(
        balanced(x), credcore.Principle(lambda x: (0.2 * x).exp(), lambda x: x**2 + 1)
    )
    assert_allclose(fit.structure.select("u", "q", "p", "collective").row(0), (u, q, p, collective))
    assert_allclose(column(fit, "z"), z)
    assert_allclose(column(fit, "premium"), z * h_bar + (1 - z) * collective)


def test_a_supplied_collective_replaces_the_estimate_and_leaves_z():
    estimated = credcore.fit(small_panel(), "cte:2")
    supplied = credcore.fit(small_panel(), "cte:2", collective=10)
    z, h_bar = column(estimated, "z"), np.nan_to_num(column(estimated, "h_bar"))
    assert parameter(supplied, "collective") == 10
    assert_allclose(column(supplied, "z"), z)
    assert_allclose(column(supplied, "premium"), z * h_bar + (1 - z) * 10)


def test_when_every_z_is_0_the_collective_is_weighted_by_exposure():
    fit = credcore.fit(ragged([[(1, 1), (3, 1)], [(3, 5), (1, 5)]]))
    assert fit.premiums.select("z", "premium").rows() == [(0, 2), (0, 2)]


def test_z_above_1_is_capped_and_reported():
    frame = ragged([[(9, 1), (10, 1)], [(0, 1), (0.1, 1)], [(1, 500), (1, 500)]])
    fit = credcore.fit(frame, "esscher:0.5")
    assert column(fit, "z").max() == 1
    assert "z-capped" in kinds(fit)


def test_identical_contracts_get_the_estimators_known_bias_in_z():
    x = np.random.default_rng(0).poisson(1, (20_000, 5))
    assert column(credcore.fit(balanced(x)), "z")[0] == pytest.approx(5 / 9, abs=0.01)


def test_a_portfolio_whose_only_weighted_contracts_have_one_period_is_refused():
    frame = ragged([[(3, 1)], [(4, 1)], [(0, 1), (1, 1)]])
    with pytest.raises(credcore.InputError, match="two periods and a weight"):
        credcore.fit(frame, "cte:2")


# Halves and powers of two survive loss / exposure exactly, so no cell crosses a threshold.
cell = st.tuples(st.integers(0, 24).map(lambda n: n / 2), st.sampled_from([0.125, 1, 2, 64]))
portfolios = st.lists(st.lists(cell, min_size=1, max_size=5), min_size=1, max_size=6).map(
    lambda drawn: ragged([[(3, 1), (5, 2)], [(0, 1), (7, 1), (2.5, 2)], *drawn])
)
principles = st.sampled_from(list(WEIGHTS))
seeded = settings(max_examples=30, derandomize=True, deadline=None, database=None)


def results(fit):
    return fit.premiums.select("z", "premium").to_numpy()


@pytest.mark.slow
@seeded
@given(portfolios, principles, st.integers(0, 1000))
def test_row_order_and_contract_names_change_nothing(frame, principle, seed):
    renamed = frame.with_columns(contract=pl.format("c{}", 99 - pl.col("contract")))
    shuffled = renamed.sample(fraction=1, shuffle=True, seed=seed)
    wanted = results(credcore.fit(frame, principle))
    assert_allclose(results(credcore.fit(shuffled, principle))[::-1], wanted, 1e-10, 1e-12)


@pytest.mark.slow
@seeded
@given(portfolios, st.sampled_from([1e-200, 0.3, 7.0, 1e200]))
def test_a_constant_factor_in_h_changes_nothing(frame, factor):
    plain = credcore.fit(frame, credcore.Principle(lambda x: x, lambda x: x * x))
    scaled = credcore.fit(frame, credcore.Principle(lambda x: x, lambda x: factor * x * x))
    assert_allclose(results(scaled), results(plain), 1e-8, 1e-12)


@pytest.mark.slow
@seeded
@given(portfolios, st.sampled_from(["net", "esscher:loading=0.02"]), st.floats(1e-6, 1e6))
def test_the_unit_of_exposure_changes_neither_z_nor_the_amount(frame, principle, unit):
    rescaled = credcore.fit(frame.with_columns(pl.col("exposure") * unit), principle)
    wanted = results(credcore.fit(frame, principle))
    assert_allclose(results(rescaled) * (1, unit), wanted, 1e-7, 1e-12)


@pytest.mark.slow
@seeded
@given(portfolios, principles)
def test_premiums_lie_between_own_experience_and_the_collective(frame, principle):
    fit = credcore.fit(frame, principle)
    own, premium, collective = (
        column(fit, "h_bar"),
        column(fit, "premium"),
        parameter(fit, "collective"),
    )
    assert np.all(np.fmin(own, collective) - 1e-12 <= premium)
    assert np.all(premium <= np.fmax(own, collective) + 1e-12)
