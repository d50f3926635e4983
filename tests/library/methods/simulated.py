"""Simulated portfolios whose true premiums are known."""

from dataclasses import dataclass

import numpy as np

import credcore
from library.methods.panels import balanced


@dataclass
class Simulated:
    """Simulated losses `x`, with each contract's true premium R(θ) in `truth`.

    Errors are averaged under `weight`, which is E[h

    θ]. `bayes` is the exact Bayes premium.
    """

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


def identical(contracts=20_000, n=5):
    """Simulate contracts that all have the same Poisson mean."""
    x = np.random.default_rng(0).poisson(1, (contracts, n))
    return Simulated("esscher:0.3", x, np.full(contracts, np.exp(0.3)), np.ones(contracts))


def poisson_gamma(contracts=20_000, n=5):
    """Simulate Poisson counts with gamma-distributed means."""
    rng, shape, rate, tilt = np.random.default_rng(0), 1.5, 10, np.exp(0.3)
    theta = rng.gamma(shape, 1 / rate, contracts)
    x = rng.poisson(theta[:, None], (contracts, n))
    bayes = (shape + x.sum(axis=1)) * tilt / (rate + n + 1 - tilt)  # Gerber's 16
    return Simulated("esscher:0.3", x, theta * tilt, np.exp(theta * (tilt - 1)), bayes)


def normal_normal(contracts=20_000, n=5):
    """Simulate normal losses with normally distributed means."""
    rng, lam, within = np.random.default_rng(0), 0.2, 4
    theta = rng.normal(10, 1, contracts)
    x = rng.normal(theta[:, None], within**0.5, (contracts, n))
    z = n / (n + within)
    bayes = (1 - z) * 10 + z * x.mean(axis=1) + (1 - z + within) * lam  # Gerber's 10
    return Simulated("esscher:0.2", x, theta + within * lam, np.exp(lam * theta), bayes)


def gamma_gamma(contracts=20_000, n=5):
    """Simulate gamma losses with gamma-distributed means."""
    rng = np.random.default_rng(0)
    theta = rng.gamma(6, 1 / 6, contracts)
    x = rng.gamma(2, theta[:, None] / 2, (contracts, n))
    return Simulated("modified-variance", x, 1.5 * theta, theta)


VARIED = [poisson_gamma, normal_normal, gamma_gamma]
