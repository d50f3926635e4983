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
    was taken at the same point of its period.
    """

    losses: dict[tuple[int, int], float]
    latest: int
    even: bool

    @classmethod
    def of(cls, movements: pl.DataFrame, latest: int) -> "Triangle":
        known = movements.filter(pl.col("tick") <= latest).with_columns(
            diagonal=latest // TICKS - (latest - pl.col("tick")) // TICKS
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
        return cls(losses, latest, even)

    def age(self, period: int) -> int:
        return self.latest // TICKS - period + 1

    def factors(self, tail: float) -> pl.DataFrame:
        """A row for each `age`: the `factor` to the next, and `to_ultimate`. The tail ends it."""
        oldest = max(age for _, age in self.losses)
        factors = [*map(self._factor, range(1, max(oldest, 2))), tail]
        table = pl.DataFrame({"age": range(1, len(factors) + 1), "factor": factors})
        return table.with_columns(to_ultimate=pl.col("factor").cum_prod(reverse=True))

    def _factor(self, age: int) -> float:
        links = [
            (loss, self.losses[period, age + 1])
            for (period, at), loss in self.losses.items()
            if at == age and (period, age + 1) in self.losses
        ]
        before, after = (math.fsum(link[side] for link in links) for side in (0, 1))
        if links and before == after:
            return 1.0
        if before <= 0 or after <= 0:
            raise InputError(
                f"The chain ladder has no factor from age {age} to {age + 1}: no period has losses "
                "at both. It needs evaluations one period apart. Add earlier ones, or give the "
                "factors as development = { 2025 = 1.15 }."
            )
        return after / before

    def to_ultimate(self, periods: Iterable[int], tail: float) -> dict[int, float]:
        by_age = self.factors(tail)["to_ultimate"]
        ages = {period: self.age(period) for period in periods}
        return {p: by_age[min(age, len(by_age)) - 1] for p, age in ages.items() if age > 0}

    def emerging(self, periods: Iterable[int], tail: float) -> tuple[float, float]:
        """The periods' latest losses, and what the chain ladder adds to them."""
        factors = self.to_ultimate(periods, tail)
        latest = {period: loss for (period, _), loss in self.losses.items() if period in factors}
        return sum(latest.values()), sum(loss * (factors[p] - 1) for p, loss in latest.items())

    def frame(self) -> pl.DataFrame:
        rows = [(period, age, loss) for (period, age), loss in self.losses.items()]
        return pl.DataFrame(rows, ["period", "age", "loss"], orient="row")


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
