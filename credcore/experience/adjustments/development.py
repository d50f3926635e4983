"""The triangle of the snapshots, and the chain ladder's volume-weighted factors."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import polars as pl

from credcore.errors import InputError
from credcore.experience.snapshots.evaluations import TICKS
from credcore.findings import Finding, money

_NOTABLE = 0.05


@dataclass(frozen=True)
class Triangle:
    """Cumulative losses by period and age, at the tick `latest` and at whole periods before it.

    Age 1 is the evaluation within the period itself. `even` says that each diagonal's snapshot
    was taken at the same point of its period. `carried` is the part of the losses whose contracts
    were no longer evaluated, and which is therefore in no link. `brought` is what contracts
    had when first evaluated, which is no development.
    """

    losses: dict[tuple[int, int], float]
    latest: int
    even: bool
    carried: dict[tuple[int, int], float]
    brought: dict[tuple[int, int], float]

    @classmethod
    def of(cls, movements: pl.DataFrame, latest: int) -> "Triangle":
        def diagonal_of(tick: str) -> pl.Expr:
            return latest // TICKS - (latest - pl.col(tick)) // TICKS

        known = movements.filter(pl.col("tick") <= latest).with_columns(
            diagonal=diagonal_of("tick")
        )
        taken = known.filter("taken")
        ends = dict(taken.group_by("diagonal").agg(pl.max("tick")).iter_rows())
        oldest = taken.select((pl.col("diagonal") - pl.col("period")).max()).item()
        moved: dict[int, dict[int, list[float]]] = defaultdict(lambda: defaultdict(list))
        for period, diagonal, amount in known["period", "diagonal", "amount"].iter_rows():
            moved[period][diagonal].append(amount)
        losses = {}
        for period, amounts in sorted(moved.items()):
            total = 0.0
            for diagonal in range(min(amounts), min(latest // TICKS, period + oldest) + 1):
                total = math.fsum([total, *amounts[diagonal]])
                if diagonal in ends:
                    losses[period, diagonal - period + 1] = total
        even = all((latest - tick) % TICKS <= 1 for tick in ends.values())
        stopped = known.filter(pl.col("stops") <= latest - TICKS).select(
            "period", "amount", diagonal=diagonal_of("stops")
        )
        parts: dict[tuple[int, int], list[float]] = defaultdict(list)
        for period, amount, last in stopped.iter_rows():
            for diagonal in range(last + 1, latest // TICKS + 1):
                parts[period, diagonal - period + 1].append(amount)
        joined = known.filter(diagonal=diagonal_of("starts"))["period", "diagonal", "amount"]
        firsts: dict[tuple[int, int], list[float]] = defaultdict(list)
        for period, diagonal, amount in joined.iter_rows():
            firsts[period, diagonal - period + 1].append(amount)
        carried, brought = ({at: math.fsum(of[at]) for at in of} for of in (parts, firsts))
        return cls(losses, latest, even, carried, brought)

    def age(self, period: int) -> int:
        return self.latest // TICKS - period + 1

    def factors(self, tail: float) -> pl.DataFrame:
        """A row for each `age`: the `factor` to the next, and `to_ultimate`. The tail ends it."""
        youngest, oldest = (end(age for _, age in self.losses) for end in (min, max))
        factors = [*map(self._factor, range(youngest, max(oldest, youngest + 1))), tail]
        table = pl.DataFrame({"age": range(youngest, youngest + len(factors)), "factor": factors})
        return table.with_columns(to_ultimate=pl.col("factor").cum_prod(reverse=True))

    def _factor(self, age: int) -> float:
        links = [
            (loss, self.losses[later] - self.brought.get(later, 0.0), self.carried.get(later, 0.0))
            for (period, at), loss in self.losses.items()
            if at == age and (later := (period, age + 1)) in self.losses
        ]
        before, after = (math.fsum(link[side] - link[2] for link in links) for side in (0, 1))
        if links and math.isclose(before, after, abs_tol=1e-6):
            return 1.0
        if before <= 0 or after <= 0:
            raise _no_factor(age)
        return after / before

    def to_ultimate(self, periods: Iterable[int], tail: float) -> dict[int, float]:
        by_age = dict(self.factors(tail)["age", "to_ultimate"].iter_rows())
        ages = {period: age for period in periods if (age := self.age(period)) > 0}
        if (youngest := min(ages.values(), default=min(by_age))) < min(by_age):
            raise _no_factor(youngest)
        return {period: by_age[min(age, max(by_age))] for period, age in ages.items()}

    def by_ticks(self, tail: float) -> dict[int, float]:
        """The factors to ultimate, by the ticks from a period's start to its evaluation."""
        rows = self.factors(tail)["age", "to_ultimate"].iter_rows()
        return {(age - 1) * TICKS + self.latest % TICKS: factor for age, factor in rows}

    def emerging(self, periods: Iterable[int], tail: float) -> tuple[float, float]:
        """The periods' latest losses, and what the chain ladder adds to them."""
        factors = self.to_ultimate(periods, tail)
        latest = {period: loss for (period, _), loss in self.losses.items() if period in factors}
        return sum(latest.values()), sum(loss * (factors[p] - 1) for p, loss in latest.items())

    def frame(self) -> pl.DataFrame:
        rows = [(period, age, loss) for (period, age), loss in self.losses.items()]
        return pl.DataFrame(rows, ["period", "age", "loss"], orient="row")


def _no_factor(age: int) -> InputError:
    return InputError(
        f"The chain ladder has no factor from age {age} to {age + 1}: no period has losses at "
        "both. It needs evaluations one period apart. Add earlier ones, or give the factors as "
        "development = { 2025 = 1.15 }."
    )


def developed_findings(
    triangle: Triangle, periods: Iterable[int], tail: float
) -> Iterator[Finding]:
    known, added = triangle.emerging(periods, tail)
    message = f"The chain ladder adds {money(added)} to losses of {money(known)}."
    yield Finding("note", "chain-ladder", message, amount=added)
    if not triangle.even:
        message = (
            "The evaluations are not a whole period apart, so the chain ladder compares losses at "
            "unlike ages. Set as_of to the last date of the regular series."
        )
        yield Finding("warning", "evaluations-uneven", message, amount=added)


def undeveloped_findings(triangle: Triangle, periods: Iterable[int]) -> Iterator[Finding]:
    try:
        known, added = triangle.emerging(periods, 1.0)
    except InputError:
        return
    if abs(added) > _NOTABLE * abs(known):
        message = (
            f"The losses are not developed, but the snapshots show them still moving: the chain "
            f"ladder would change {money(known)} by {money(added)}. To allow for that, set "
            'development = "chain-ladder" in the adjustments.'
        )
        yield Finding("warning", "losses-undeveloped", message, amount=added)
