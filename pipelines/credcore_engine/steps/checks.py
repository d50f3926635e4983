"""What must hold before a run is published."""

from collections.abc import Callable
from dataclasses import dataclass

import polars as pl

from credcore.portfolio import number
from credcore.pricing import credibility_premiums
from credcore.rating import EFFECTS
from credcore.steps import remembered
from credcore_engine.steps.ingest import experience, pricing_of
from credcore_engine.steps.rating import rated_premiums
from credcore_engine.steps.work import Work
from credcore_warehouse.storage.layout import RunError


@dataclass(frozen=True)
class Verdict:
    passed: bool
    figures: dict[str, float]


@dataclass(frozen=True)
class Check:
    asset: str
    description: str
    verdict: Callable[[Work], Verdict]

    @property
    def name(self) -> str:
        return self.verdict.__name__

    def enforce(self, work: Work) -> None:
        if not (verdict := self.verdict(work)).passed:
            figures = ", ".join(f"{name} = {value:,}" for name, value in verdict.figures.items())
            raise RunError(
                f"The check '{self.name}' failed, so nothing was published. {self.description} "
                f"Found: {figures}."
            )


@remembered
def losses_reconcile(work: Work) -> Verdict:
    """The files' total was taken as they were read, and the used one from the stored cells."""
    ingested = experience(work)
    staged = ingested.losses.staged
    parts = {
        "losses_used": number(ingested.totals["loss"].sum()),
        "losses_set_aside": number(ingested.experience.set_aside["amount"].sum()),
        "losses_outside_window": ingested.experience.outside_window,
        "losses_superseded": ingested.experience.superseded,
    }
    passed = abs(staged.losses - sum(parts.values())) <= 1e-11 * staged.absolute_losses
    return Verdict(passed, {"losses_in_files": staged.losses} | parts)


def _everywhere(frame: pl.DataFrame, holds: pl.Expr) -> Verdict:
    failing = frame.select((~holds.fill_null(False)).sum()).item()
    return Verdict(failing == 0, {"contracts": frame.height, "failing": failing})


@remembered
def premiums_are_finite(work: Work) -> Verdict:
    return _everywhere(
        credibility_premiums(pricing_of(work)).premiums, pl.col("premium").is_finite()
    )


@remembered
def z_is_between_0_and_1(work: Work) -> Verdict:
    return _everywhere(
        credibility_premiums(pricing_of(work)).premiums, pl.col("z").is_between(0, 1)
    )


@remembered
def steps_add_up(work: Work) -> Verdict:
    rates = rated_premiums(work)
    if not rates.totals:
        return Verdict(True, {"contracts": 0, "failing": 0})
    steps = [pl.col(name) for name in ("premium", *EFFECTS)]
    gap = (pl.sum_horizontal(steps, ignore_nulls=False) - pl.col("charged_rate")).abs()
    size = pl.sum_horizontal(step.abs() for step in steps)
    return _everywhere(rates.table, gap.is_finite() & (gap <= 1e-12 * size))


CHECKS = (
    Check(
        "experience",
        "Losses in the files equal those used, set aside, outside the window and superseded.",
        losses_reconcile,
    ),
    Check("credibility_premiums", "Every premium is a finite number.", premiums_are_finite),
    Check("credibility_premiums", "Every z lies between 0 and 1.", z_is_between_0_and_1),
    Check("rated_premiums", "Each contract's rating steps add up to its rate.", steps_add_up),
)
