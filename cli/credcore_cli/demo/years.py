"""The years of the demo's books, and who is insured in each."""

import numpy as np
import polars as pl

from credcore.portfolio import Floats, Indices

FIRST_YEAR, PRICING_YEAR = 2020, 2027
YEARS = np.arange(FIRST_YEAR, PRICING_YEAR + 1)
_LAPSE_RATE = 0.06


def in_force(random: np.random.RandomState, contracts: int) -> tuple[Indices, Indices]:
    """The places of the contract and the year of each policy-year."""
    joins_later = random.random_sample(contracts) < 0.35
    first = np.sort(np.where(joins_later, random.choice(YEARS[1:], contracts), FIRST_YEAR))
    after_last = first + random.geometric(_LAPSE_RATE, contracts)
    contract, year = np.nonzero((first[:, None] <= YEARS) & (after_last[:, None] > YEARS))
    return contract, year


def claim_list(
    random: np.random.RandomState, claims: pl.DataFrame, date: str, amount: Floats
) -> pl.DataFrame:
    """Each claim with a day in its year, and a number in order of those."""
    day = pl.date("Year", 1, 1) + pl.duration(days=pl.lit(random.randint(0, 340, claims.height)))
    number = pl.format("C{}", pl.int_range(100_001, 100_001 + claims.height))
    return (
        claims.select("Policy", day.alias(date), Incurred=amount.round(2))
        .sort(date, maintain_order=True)
        .select(number.alias("Claim"), pl.all())
    )
