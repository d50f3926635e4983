"""The methods for loaded principles, against known true premiums and in limiting cases."""

import numpy as np
import pytest

import credcore
from library.methods.panels import awkward, column
from library.methods.simulated import VARIED, identical, normal_normal, poisson_gamma


def test_calibrated_gives_identical_contracts_almost_no_credibility():
    assert column(identical().fit("calibrated"), "z").max() < 0.05


@pytest.mark.parametrize("simulate", [identical, *VARIED])
def test_calibrated_keeps_the_level_within_4_percent(simulate):
    portfolio = simulate()
    premium = column(portfolio.fit("calibrated"), "premium")
    assert portfolio.mean(premium) == pytest.approx(portfolio.mean(portfolio.truth), rel=0.04)


@pytest.mark.parametrize("simulate", [poisson_gamma, normal_normal])
def test_gerber_is_within_2_percent_of_exact_bayes(simulate):
    portfolio = simulate()
    error = portfolio.error(column(portfolio.fit("gerber"), "premium"))
    assert error == pytest.approx(portfolio.error(portfolio.bayes), rel=0.02)


@pytest.mark.parametrize("method", ["bootstrap", "calibrated"])
@pytest.mark.parametrize("simulate", VARIED)
def test_long_histories_lead_to_the_individual_premium(simulate, method):
    errors = []
    for n in (5, 50, 500):
        portfolio = simulate(200, n)
        errors.append(portfolio.error(column(portfolio.fit(method), "premium")))
    assert errors[2] < errors[1] / 4 < errors[0] / 8
    assert errors[2] < 0.05 * portfolio.error(portfolio.mean(portfolio.truth))


@pytest.mark.parametrize("method", ["bootstrap", "calibrated", "gerber"])
def test_the_esscher_premium_tends_to_the_net_premium_linearly_in_lambda(method):
    frame = awkward(1, contracts=100)
    net = column(credcore.fit(frame, "net", method), "premium")
    slopes = [
        (column(credcore.fit(frame, f"esscher:{lam}", method), "premium") - net) / lam
        for lam in (1e-4, 1e-5)
    ]
    assert np.linalg.norm(slopes[1]) > 1
    assert np.linalg.norm(slopes[0] - slopes[1]) < 0.01 * np.linalg.norm(slopes[1])
