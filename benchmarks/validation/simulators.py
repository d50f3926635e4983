"""Simulated portfolios, each with its contracts' true premiums."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.special import gammaln, kve, softmax

Floats = NDArray[np.float64]

PERIODS = 5


@dataclass(frozen=True)
class SimulatedPortfolio:
    """Simulated losses, with the true premium of each contract.

    `losses` and `exposures` have a row for each period. The other arrays have one value for each
    contract.
    """

    principle: str
    losses: NDArray[np.number]
    individual: Floats
    """The true individual premium R(θ)."""
    weight: Floats
    """The contract's weight in an average of errors: E[h | θ], up to a constant factor."""
    bayes: Floats
    """The exact Bayes premium, which no estimator beats on average."""
    exposures: Floats | None = None

    def frame(self) -> pl.DataFrame:
        """Return the portfolio as rows for `credcore.fit`."""
        period, contract = np.indices(self.losses.shape)
        exposure = np.ones(self.losses.shape) if self.exposures is None else self.exposures
        columns = {
            "contract": contract,
            "period": period,
            "loss": self.losses,
            "exposure": exposure,
        }
        return pl.DataFrame({name: np.asarray(column).ravel() for name, column in columns.items()})


Simulator = Callable[[Generator, int], SimulatedPortfolio]


def identical(rng: Generator, contracts: int) -> SimulatedPortfolio:
    """Simulate contracts that all have the same Poisson mean, under an Esscher principle."""
    individual = np.full(contracts, math.exp(0.3))
    losses = rng.poisson(1, (PERIODS, contracts))
    return SimulatedPortfolio("esscher:0.3", losses, individual, np.ones(contracts), individual)


def poisson(rng: Generator, contracts: int) -> SimulatedPortfolio:
    """Simulate Poisson counts with gamma-distributed means, under an Esscher principle."""
    theta, tilt = rng.gamma(1.5, 1 / 10, contracts), math.exp(0.3)
    losses = rng.poisson(theta, (PERIODS, contracts))
    bayes = (1.5 + losses.sum(axis=0)) * tilt / (10 + PERIODS + 1 - tilt)  # Gerber's 16
    return SimulatedPortfolio(
        "esscher:0.3", losses, theta * tilt, np.exp(theta * (tilt - 1)), bayes
    )


def normal(rng: Generator, contracts: int) -> SimulatedPortfolio:
    """Simulate normal losses with normally distributed means, under an Esscher principle."""
    theta, z = rng.normal(10, 1, contracts), PERIODS / (PERIODS + 4)
    losses = rng.normal(theta, 2, (PERIODS, contracts))
    bayes = z * losses.mean(axis=0) + (1 - z) * 10 + 0.2 * (1 - z + 4)  # Gerber's 10
    return SimulatedPortfolio("esscher:0.2", losses, theta + 0.2 * 4, np.exp(0.2 * theta), bayes)


def gamma(rng: Generator, contracts: int) -> SimulatedPortfolio:
    """Simulate gamma losses with gamma-distributed means, under the modified variance principle."""
    theta = rng.gamma(6, 1 / 6, contracts)
    losses = rng.gamma(2, theta / 2, (PERIODS, contracts))
    # 1.5·E[θ²] / E[θ] under the posterior, which is generalized inverse Gaussian.
    order, a, b = 6 - 2 * PERIODS, 12, 4 * losses.sum(axis=0)
    bayes = 1.5 * np.sqrt(b / a) * kve(order + 2, np.sqrt(a * b)) / kve(order + 1, np.sqrt(a * b))
    return SimulatedPortfolio("modified-variance", losses, 1.5 * theta, theta, bayes)


def tails(rng: Generator, contracts: int) -> SimulatedPortfolio:
    """Simulate contracts with equal means but different tails: a gamma shape of 0.5 or 8."""
    shapes = np.array([0.5, 8.0])
    shape = rng.choice(shapes, contracts)
    losses = rng.gamma(shape, 1 / shape, (PERIODS, contracts))
    sums = np.log(losses).sum(axis=0), losses.sum(axis=0)
    log_likelihood = [
        PERIODS * (a * np.log(a) - gammaln(a)) + (a - 1) * sums[0] - a * sums[1] for a in shapes
    ]
    bayes = (1 + 1 / shapes) @ softmax(log_likelihood, axis=0)
    return SimulatedPortfolio("modified-variance", losses, 1 + 1 / shape, np.ones(contracts), bayes)


def unequal(rng: Generator, contracts: int) -> SimulatedPortfolio:
    """Simulate Poisson counts for contracts of unequal exposure, under the net principle."""
    theta = rng.gamma(1.5, 1 / 10, contracts)
    exposures = np.tile(rng.lognormal(1, 1, contracts), (PERIODS, 1))
    losses = rng.poisson(theta * exposures)
    bayes = (1.5 + losses.sum(axis=0)) / (10 + exposures.sum(axis=0))
    return SimulatedPortfolio("net", losses, theta, np.ones(contracts), bayes, exposures)


SIMULATORS: dict[str, Simulator] = {
    "identical": identical,
    "Poisson": poisson,
    "normal": normal,
    "gamma": gamma,
    "tails": tails,
    "unequal": unequal,
}
