"""Simulated portfolios whose true premiums are known."""

from dataclasses import dataclass

import numpy as np
import pytest

import credcore
from library.methods.panels import awkward, balanced, column


@dataclass
class Simulated:
    """`truth` is R(θ), and `weight` is E[h | θ], under which errors are averaged."""

    principle: str
    x: np.ndarray
    truth: np.ndarray
    weight: np.ndarray
    bayes: np.ndarray | None = None

    def fit(self, method):
        return credcore.fit(balanced(self.x), self.principle, method)

    def mean(self, values):
        return np.average(values, weights=self.weight)

    def error(self, premium):
        return self.mean((premium - self.truth) ** 2)


def identical(contracts=20_000, n=5, seed=0):
    x = np.random.default_rng(seed).poisson(1, (contracts, n))
    return Simulated("esscher:0.3", x, np.full(contracts, np.exp(0.3)), np.ones(contracts))


def poisson_gamma(contracts=20_000, n=5, seed=0):
    rng, shape, rate, tilt = np.random.default_rng(seed), 1.5, 10, np.exp(0.3)
    theta = rng.gamma(shape, 1 / rate, contracts)
    x = rng.poisson(theta[:, None], (contracts, n))
    bayes = (shape + x.sum(axis=1)) * tilt / (rate + n + 1 - tilt)  # Gerber's 16
    return Simulated("esscher:0.3", x, theta * tilt, np.exp(theta * (tilt - 1)), bayes)


def normal_normal(contracts=20_000, n=5, seed=0):
    rng, lam, within = np.random.default_rng(seed), 0.2, 4
    theta = rng.normal(10, 1, contracts)
    x = rng.normal(theta[:, None], within**0.5, (contracts, n))
    z = n / (n + within)
    bayes = (1 - z) * 10 + z * x.mean(axis=1) + (1 - z + within) * lam  # Gerber's 10
    return Simulated("esscher:0.2", x, theta + within * lam, np.exp(lam * theta), bayes)


def gamma_gamma(contracts=20_000, n=5, seed=0):
    rng = np.random.default_rng(seed)
    theta = rng.gamma(6, 1 / 6, contracts)
    x = rng.gamma(2, theta[:, None] / 2, (contracts, n))
    return Simulated("modified-variance", x, 1.5 * theta, theta)


VARIED = [poisson_gamma, normal_normal, gamma_gamma]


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
def test_esscher_tends_to_net_at_order_lambda(method):
    frame = awkward(1, contracts=100)
    net = column(credcore.fit(frame, "net", method), "premium")
    slopes = [
        (column(credcore.fit(frame, f"esscher:{lam}", method), "premium") - net) / lam
        for lam in (1e-4, 1e-5)
    ]
    assert np.linalg.norm(slopes[1]) > 1
    assert np.linalg.norm(slopes[0] - slopes[1]) < 0.01 * np.linalg.norm(slopes[1])
