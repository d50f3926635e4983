"""The settings of the steps before credibility."""

from typing import Annotated

from pydantic import Field

from credcore.settings import Settings

Positive = Annotated[float, Field(gt=0)]


class Adjustments(Settings):
    """What is done to the experience before credibility. Each step is off by default."""

    window: Annotated[int, Field(ge=2)] | None = None
    """Use only this many periods before the one being priced."""
    development: dict[int | str, Positive] = Field(default_factory=dict)
    """Factors that bring a period's losses to ultimate, such as `{ 2025 = 1.15 }`."""
    trend: Annotated[float, Field(gt=-1, le=1)] = 0.0
    """Yearly loss trend, as a fraction, from each period to the one being priced."""
    on_level: dict[int | str, Positive] = Field(default_factory=dict)
    """Factors that bring a period's exposure to today's level, such as `{ 2024 = 1.03 }`."""
    claim_cap: Positive | None = None
    """Cap each developed and trended claim here, and spread the excess over its segment."""
    floor_negative_cells: bool = False
    """Raise a contract's loss in a period to 0 where recoveries make it negative."""
    decay: Annotated[float, Field(gt=0, le=1)] = 1.0
    """Weight each cell by this to the power of its age in periods. The latest has age 0."""

    @property
    def uses_time(self) -> bool:
        by_period = self.development or self.on_level
        return bool(self.window or by_period or self.trend or self.decay != 1)
