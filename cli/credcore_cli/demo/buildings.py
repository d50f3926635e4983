"""A seeded, synthetic book of commercial property, whose risk follows its rating factors."""

import numpy as np
import polars as pl

from credcore_cli.demo.years import FIRST_YEAR, PRICING_YEAR, YEARS, claim_list, in_force

_SEED = 1967
_CONTRACTS = 2400
_INFLATION = 0.03
# Each level's share of the book, and its effect on the number of claims.
_FACTORS = {
    "Occupancy": {
        "Offices": (0.28, 0.55),
        "Stores": (0.26, 0.9),
        "Warehouses": (0.16, 0.8),
        "Restaurants": (0.16, 1.7),
        "Workshops": (0.14, 1.5),
    },
    "Construction": {"Concrete": (0.35, 0.8), "Masonry": (0.45, 1.0), "Timber": (0.2, 1.45)},
    "Sprinklers": {"Yes": (0.4, 0.75), "No": (0.6, 1.1)},
    "Region": {"Coast": (0.3, 1.2), "Plains": (0.4, 1.0), "Uplands": (0.3, 0.85)},
}
_TREES = ("Alder", "Birch", "Cedar", "Elm", "Hazel", "Larch", "Maple", "Oak", "Pine", "Willow")
_PLACES = ("Bridge", "Court", "Field", "Gate", "Harbour", "Lane", "Mill", "Park", "Square", "Yard")


def simulate() -> tuple[pl.DataFrame, pl.DataFrame]:
    """Simulate the demo's property portfolio, and return its policy-years and its claims.

    NumPy's legacy `RandomState` gives the same draws in every release, so the demo never changes.
    """
    random = np.random.RandomState(_SEED)
    policies = _policies(random)
    past = policies.filter(pl.col("Year") < PRICING_YEAR)
    claims = past[np.repeat(np.arange(past.height), random.poisson(past["expected"].to_numpy()))]
    insured, count = claims["Sum insured"].to_numpy(), claims.height
    fire = insured * random.beta(0.8, 12, count)
    amount = np.where(random.random_sample(count) < 0.006, fire, random.lognormal(8.3, 1, count))
    amount *= (1 + _INFLATION) ** (claims["Year"].to_numpy() - FIRST_YEAR)
    return policies.drop("expected"), claim_list(random, claims, "Loss date", amount)


def _policies(random: np.random.RandomState) -> pl.DataFrame:
    """Return a row for each policy and year, with its rating factors and expected claim count."""
    columns, risk = {}, random.gamma(3, 1 / 3, _CONTRACTS)
    for name, levels in _FACTORS.items():
        shares, effects = np.array(list(levels.values())).T
        chosen = random.choice(len(levels), _CONTRACTS, p=shares)
        columns[name], risk = np.array(list(levels))[chosen], risk * effects[chosen]
    words = (pl.Series(random.choice(some, _CONTRACTS)) for some in (_TREES, _PLACES))
    accounts = pl.DataFrame(columns).select(
        pl.format("CP-{}", pl.int_range(20_001, 20_001 + _CONTRACTS)).alias("Policy"),
        pl.format("{} {} {}", *words, "Occupancy").alias("Insured"),
        pl.all(),
    )
    shape = (_CONTRACTS, len(YEARS))
    size = random.lognormal(15.2, 0.9, (_CONTRACTS, 1))
    size = size * random.lognormal(0, 0.03, shape).cumprod(axis=1)
    age = random.randint(1, 70, (_CONTRACTS, 1)) + YEARS - FIRST_YEAR
    drift = random.lognormal(0, 0.12, shape).cumprod(axis=1)
    expected = 1.6e-7 * size * risk[:, None] * drift * (0.75 + np.minimum(age, 50) / 100)
    contract, year = in_force(random, _CONTRACTS)
    return accounts[contract].with_columns(
        pl.Series("Building age", age[contract, year]),
        pl.Series("Year", YEARS[year]),
        pl.Series("Sum insured", size[contract, year].round(-3).astype(np.int64)),
        expected=expected[contract, year],
    )
