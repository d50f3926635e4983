"""The loss triangle, built from successive valuations, and the volume-weighted chain ladder."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import polars as pl

from credcore.errors import InputError
from credcore.experience.snapshots.valuations import TWELFTHS
from credcore.findings import Finding, money

_NOTABLE = 0.05


@dataclass(frozen=True)
class Triangle:
    """Cumulative losses by period and age, at the valuation `latest` and whole periods before it.

    Age 1 is the valuation within the period itself. `evenly_spaced` is true if every diagonal was
    valued at the same point of its period.

    Two parts of the losses are kept out of the age-to-age factors. `discontinued` is the losses of
    contracts that were no longer being valued. `opening` is the losses that contracts already had
    at their first valuation, which are not development.
    """

    losses: dict[tuple[int, int], float]
    latest: int
    evenly_spaced: bool
    discontinued: dict[tuple[int, int], float]
    opening: dict[tuple[int, int], float]

    @classmethod
    def of(cls, movements: pl.DataFrame, latest: int) -> "Triangle":
        """Build the triangle as known at the valuation `latest`.

        `movements` has the change in each period's losses at each valuation, from `loss_movements`.
        """

        def diagonal_of(valuation: str) -> pl.Expr:
            return latest // TWELFTHS - (latest - pl.col(valuation)) // TWELFTHS

        known = movements.filter(pl.col("valuation") <= latest)
        known = known.with_columns(diagonal=diagonal_of("valuation"))
        taken = known.filter("taken")
        ends = dict(taken.group_by("diagonal").agg(pl.max("valuation")).iter_rows())
        oldest = taken.select((pl.col("diagonal") - pl.col("period")).max()).item()
        moved: dict[int, dict[int, list[float]]] = defaultdict(lambda: defaultdict(list))
        for period, diagonal, amount in known["period", "diagonal", "amount"].iter_rows():
            moved[period][diagonal].append(amount)
        losses = {}
        for period, amounts in sorted(moved.items()):
            total = 0.0
            for diagonal in range(min(amounts), min(latest // TWELFTHS, period + oldest) + 1):
                total = math.fsum([total, *amounts[diagonal]])
                if diagonal in ends:
                    losses[period, diagonal - period + 1] = total
        evenly_spaced = all((latest - valuation) % TWELFTHS <= 1 for valuation in ends.values())
        stopped = known.filter(pl.col("stops") <= latest - TWELFTHS).select(
            "period", "amount", diagonal=diagonal_of("stops")
        )
        parts: dict[tuple[int, int], list[float]] = defaultdict(list)
        for period, amount, last in stopped.iter_rows():
            for diagonal in range(last + 1, latest // TWELFTHS + 1):
                parts[period, diagonal - period + 1].append(amount)
        joined = known.filter(diagonal=diagonal_of("starts"))["period", "diagonal", "amount"]
        firsts: dict[tuple[int, int], list[float]] = defaultdict(list)
        for period, diagonal, amount in joined.iter_rows():
            firsts[period, diagonal - period + 1].append(amount)
        discontinued, opening = ({at: math.fsum(of[at]) for at in of} for of in (parts, firsts))
        return cls(losses, latest, evenly_spaced, discontinued, opening)

    def age(self, period: int) -> int:
        """Return a period's development age at the latest valuation, counted in periods from 1."""
        return self.latest // TWELFTHS - period + 1

    def factors(self, tail: float) -> pl.DataFrame:
        """Return each `age` with its age-to-age `factor` and its factor `to_ultimate`.

        The last factor is the tail.
        """
        youngest, oldest = (end(age for _, age in self.losses) for end in (min, max))
        factors = [*map(self._factor, range(youngest, max(oldest, youngest + 1))), tail]
        table = pl.DataFrame({"age": range(youngest, youngest + len(factors)), "factor": factors})
        return table.with_columns(to_ultimate=pl.col("factor").cum_prod(reverse=True))

    def _factor(self, age: int) -> float:
        """Return the volume-weighted factor from `age` to the next age."""
        starts, ends = [], []
        for (period, at), loss in self.losses.items():
            if at == age and (later := (period, age + 1)) in self.losses:
                discontinued = self.discontinued.get(later, 0.0)
                starts.append(loss - discontinued)
                ends.append(self.losses[later] - self.opening.get(later, 0.0) - discontinued)
        before, after = math.fsum(starts), math.fsum(ends)
        if starts and math.isclose(before, after, abs_tol=1e-6):
            return 1.0
        if before <= 0 or after <= 0:
            raise _no_factor_error(age)
        return after / before

    def to_ultimate(self, periods: Iterable[int], tail: float) -> dict[int, float]:
        """Return the factor to ultimate of each period that had begun by the latest valuation."""
        by_age = dict(self.factors(tail)["age", "to_ultimate"].iter_rows())
        ages = {period: age for period in periods if (age := self.age(period)) > 0}
        if (youngest := min(ages.values(), default=min(by_age))) < min(by_age):
            raise _no_factor_error(youngest)
        return {period: by_age[min(age, max(by_age))] for period, age in ages.items()}

    def factors_by_age(self, tail: float) -> dict[int, float]:
        """Return the factors to ultimate, keyed by age in twelfths of a period."""
        rows = self.factors(tail)["age", "to_ultimate"].iter_rows()
        return {(age - 1) * TWELFTHS + self.latest % TWELFTHS: factor for age, factor in rows}

    def latest_and_reserve(self, periods: Iterable[int], tail: float) -> tuple[float, float]:
        """Return the periods' total latest losses, and the amount that the chain ladder adds."""
        factors = self.to_ultimate(periods, tail)
        latest = {period: loss for (period, _), loss in self.losses.items() if period in factors}
        return sum(latest.values()), sum(loss * (factors[p] - 1) for p, loss in latest.items())

    def frame(self) -> pl.DataFrame:
        """Return the triangle in long form, with the columns `period`, `age` and `loss`."""
        rows = [(period, age, loss) for (period, age), loss in self.losses.items()]
        return pl.DataFrame(rows, ["period", "age", "loss"], orient="row")


def _no_factor_error(age: int) -> InputError:
    return InputError(
        f"The chain ladder has no factor from age {age} to {age + 1}: no period has losses at "
        "both. It needs evaluations one period apart. Add earlier ones, or give the factors as "
        "development = { 2025 = 1.15 }."
    )


def developed_findings(
    triangle: Triangle, periods: Iterable[int], tail: float
) -> Iterator[Finding]:
    """Yield a note of the amount that the chain ladder adds to the losses.

    A warning follows if the valuation dates are not a whole period apart.
    """
    known, added = triangle.latest_and_reserve(periods, tail)
    message = f"The chain ladder adds {money(added)} to losses of {money(known)}."
    yield Finding("note", "chain-ladder", message, amount=added)
    if not triangle.evenly_spaced:
        message = (
            "The evaluations are not a whole period apart, so the chain ladder compares losses at "
            "unlike ages. Set as_of to the last date of the regular series."
        )
        yield Finding("warning", "evaluations-uneven", message, amount=added)


def undeveloped_findings(triangle: Triangle, periods: Iterable[int]) -> Iterator[Finding]:
    """Yield a warning if losses are undeveloped but the chain ladder would move them over 5%."""
    try:
        known, added = triangle.latest_and_reserve(periods, 1.0)
    except InputError:
        return
    if abs(added) > _NOTABLE * abs(known):
        message = (
            f"The losses are not developed, but the snapshots show them still moving: the chain "
            f"ladder would change {money(known)} by {money(added)}. To allow for that, set "
            'development = "chain-ladder" in the adjustments.'
        )
        yield Finding("warning", "losses-undeveloped", message, amount=added)
