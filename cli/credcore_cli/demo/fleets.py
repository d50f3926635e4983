"""A seeded, synthetic book of commercial motor fleets."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from credcore_cli.demo.years import FIRST_YEAR, PRICING_YEAR, YEARS, claim_list, in_force

_SEED = 1980
_CONTRACTS = 3600
_INFLATION = 0.04
_LARGE_CLAIM_SHARE = 0.005


@dataclass(frozen=True)
class _Trade:
    """A segment of the book: its share of the fleets, and their typical size and claims."""

    name: str
    share: float
    typical_vehicles: float
    claims_per_vehicle: float
    typical_claim: float
    risk_spread: float


_TRADES = (
    _Trade("Company cars", 0.34, 22, 0.13, 1900, 0.30),
    _Trade("Trades and services", 0.28, 12, 0.16, 2100, 0.35),
    _Trade("Haulage", 0.18, 18, 0.22, 3300, 0.40),
    _Trade("Couriers", 0.12, 16, 0.32, 1800, 0.45),
    _Trade("Buses and taxis", 0.08, 25, 0.27, 2700, 0.40),
)


def simulate() -> tuple[pl.DataFrame, pl.DataFrame]:
    """Simulate the demo's motor fleets, and return their policy-years and their claims.

    NumPy's legacy `RandomState` gives the same draws in every release, so the demo never changes.
    """
    random = np.random.RandomState(_SEED)
    policies = _policies(random)
    claims = _claims(random, policies.filter(pl.col("Year") < PRICING_YEAR))
    return policies.select("Policy", "Year", "Trade", "Vehicle years"), claims


def _policies(random: np.random.RandomState) -> pl.DataFrame:
    """Return a row for each policy and year, with its exposure and true relative risk."""
    chosen = random.choice(len(_TRADES), _CONTRACTS, p=[trade.share for trade in _TRADES])
    trades = pl.DataFrame(_TRADES)[chosen]
    contract, year = in_force(random, _CONTRACTS)
    shape = (_CONTRACTS, len(YEARS))
    size = trades["typical_vehicles"].to_numpy() * random.lognormal(0, 0.9, _CONTRACTS)
    vehicles = size[:, None] * random.lognormal(0.01, 0.08, shape).cumprod(axis=1)
    spread = trades["risk_spread"].to_numpy()
    # A fleet's risk is mostly lasting, but drifts a little as its drivers change.
    risk = random.gamma(spread**-2, spread**2)[:, None]
    risk = risk * random.lognormal(0, 0.04, shape).cumprod(axis=1)

    return trades[contract].select(
        "claims_per_vehicle",
        "typical_claim",
        Policy=pl.format("FL-{}", pl.Series(10_001 + contract)),
        Year=YEARS[year],
        Trade="name",
        risk=risk[contract, year],
        **{"Vehicle years": vehicles[contract, year].clip(min=2).round(1)},
    )


def _claims(random: np.random.RandomState, policies: pl.DataFrame) -> pl.DataFrame:
    """Return the claims: a Poisson number of lognormal amounts, with a few Pareto injury claims."""
    expected = policies["Vehicle years"] * policies["claims_per_vehicle"] * policies["risk"]
    claims = policies[np.repeat(np.arange(policies.height), random.poisson(expected.to_numpy()))]
    count = claims.height
    ordinary = claims["typical_claim"].to_numpy() * random.lognormal(0, 0.9, count)
    injury = 30_000 * (1 + random.pareto(1.8, count))
    amount = np.where(random.random_sample(count) < _LARGE_CLAIM_SHARE, injury, ordinary)
    amount *= (1 + _INFLATION) ** (claims["Year"].to_numpy() - FIRST_YEAR)
    return claim_list(random, claims, "Accident date", amount)
