"""The checks that must pass before a run is published."""

from collections.abc import Callable
from dataclasses import dataclass

import polars as pl

from credcore.rating import EFFECTS
from credcore_warehouse.storage.layout import RunError
from credcore_warehouse.storage.step_results import StepResult

_WHERE_LOSSES_GO = ("used", "set_aside", "outside_window", "superseded")


@dataclass(frozen=True)
class CheckResult:
    """Whether a check passed, and the figures that it looked at."""

    passed: bool
    figures: dict[str, float]


@dataclass(frozen=True)
class Check:
    """A check that the result of the step named `step` must pass before a run is saved."""

    step: str
    description: str
    evaluate: Callable[[StepResult], CheckResult]

    @property
    def name(self) -> str:
        return self.evaluate.__name__

    def enforce(self, result: StepResult) -> None:
        """Raise `RunError` unless the result passes."""
        if not (outcome := self.evaluate(result)).passed:
            figures = ", ".join(f"{name} = {value:,}" for name, value in outcome.figures.items())
            raise RunError(
                f"The check '{self.name}' failed, so nothing was published. {self.description} "
                f"Found: {figures}."
            )


def losses_reconcile(experience: StepResult) -> CheckResult:
    """Check that the input files' losses equal those priced plus those reported as left out."""
    total = experience.columns["losses_in_files"]
    parts = {f"losses_{name}": experience.columns[f"losses_{name}"] for name in _WHERE_LOSSES_GO}
    passed = abs(total - sum(parts.values())) <= 1e-11 * experience.values["absolute_losses"]
    return CheckResult(passed, {"losses_in_files": total} | parts)


def premiums_are_finite(premiums: StepResult) -> CheckResult:
    return _for_every_contract(premiums.scan("credibility_premiums"), pl.col("premium").is_finite())


def z_is_between_0_and_1(premiums: StepResult) -> CheckResult:
    return _for_every_contract(premiums.scan("credibility_premiums"), pl.col("z").is_between(0, 1))


def steps_add_up(rates: StepResult) -> CheckResult:
    """Check that each charged rate is the premium plus the effects of expenses, caps and so on."""
    if not rates.values["has_rates"]:
        return CheckResult(True, {"contracts": 0, "failing": 0})
    steps = [pl.col(name) for name in ("premium", *EFFECTS)]
    gap = (pl.sum_horizontal(steps, ignore_nulls=False) - pl.col("charged_rate")).abs()
    size = pl.sum_horizontal(step.abs() for step in steps)
    return _for_every_contract(
        rates.scan("rated_premiums"), gap.is_finite() & (gap <= 1e-12 * size)
    )


def _for_every_contract(table: pl.LazyFrame, holds: pl.Expr) -> CheckResult:
    counts = table.select(contracts=pl.len(), failing=(~holds.fill_null(False)).sum())
    figures = counts.collect().row(0, named=True)
    return CheckResult(figures["failing"] == 0, figures)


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


def checks_of(step: str) -> list[Check]:
    """Return the checks on the result of the named step."""
    return [check for check in CHECKS if check.step == step]
