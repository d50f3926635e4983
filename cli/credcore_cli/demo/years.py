"""Code shared by the demo's two portfolios: their years, new and lapsed policies, and claims."""

import numpy as np
import polars as pl

from credcore.portfolio import Floats, Indices

FIRST_YEAR, PRICING_YEAR = 2020, 2027
YEARS = np.arange(FIRST_YEAR, PRICING_YEAR + 1)
_LAPSE_RATE = 0.06


def in_force(random: np.random.RandomState, contracts: int) -> tuple[Indices, Indices]:
    """Simulate joining and lapsing, and return the contract and year index of each policy-year."""
    joins_later = random.random_sample(contracts) < 0.35
    first = np.sort(np.where(joins_later, random.choice(YEARS[1:], contracts), FIRST_YEAR))
    after_last = first + random.geometric(_LAPSE_RATE, contracts)
    contract, year = np.nonzero((first[:, None] <= YEARS) & (after_last[:, None] > YEARS))
    return contract, year


def claim_list(
    random: np.random.RandomState, claims: pl.DataFrame, date: str, amount: Floats
) -> pl.DataFrame:
    """Return the claims file, in which each claim has a random date in its year and a serial id."""
    day = pl.date("Year", 1, 1) + pl.duration(days=pl.lit(random.randint(0, 340, claims.height)))
    number = pl.format("C{}", pl.int_range(100_001, 100_001 + claims.height))
    return (
        claims.select("Policy", day.alias(date), Incurred=amount.round(2))
        .sort(date, maintain_order=True)
        .select(number.alias("Claim"), pl.all())
    )
