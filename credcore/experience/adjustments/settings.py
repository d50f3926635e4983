"""The settings of the steps before credibility."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationError, field_validator, model_validator

from credcore.settings import Settings

Positive = Annotated[float, Field(gt=0)]


class Adjustments(Settings):
    """What is done to the experience before credibility. Each step is off by default."""

    window: Annotated[int, Field(ge=2)] | None = None
    """Use only this many periods before the one being priced."""
    development: dict[int | str, Positive] | Literal["chain-ladder"] = Field(default_factory=dict)
    """Factors that bring a period's losses to ultimate, such as `{ 2025 = 1.15 }`, or
    `chain-ladder` to estimate them from the snapshots."""
    tail: Positive = 1.0
    """The chain ladder's factor from the oldest age in the data to ultimate."""
    trend: Annotated[float, Field(gt=-1, le=1)] | Literal["estimated"] = 0.0
    """Yearly loss trend from each period to the one being priced: a fraction, or `estimated`."""
    on_level: dict[int | str, Positive] = Field(default_factory=dict)
    """Factors that bring a period's exposure to today's level, such as `{ 2024 = 1.03 }`."""
    claim_cap: Positive | None = None
    """Cap each developed and trended claim here, and spread the excess over its segment."""
    floor_negative_cells: bool = False
    """Raise a contract's loss in a period to 0 where recoveries make it negative."""
    decay: Annotated[float, Field(gt=0, le=1)] = 1.0
    """Weight each cell by this to the power of its age in periods. The latest has age 0."""

    @field_validator("development", "trend", mode="wrap")
    @classmethod
    def _one_fault(cls, value: Any, handler: Any, info: Any) -> Any:
        """Pydantic would list a fault for each of the two forms."""
        try:
            return handler(value)
        except ValidationError as error:
            fault = error.errors()[0]
            form = 'a table of factors or "chain-ladder"'
            form = 'a fraction or "estimated"' if info.field_name == "trend" else form
            raise ValueError(f"{fault['msg']}, not {fault['input']!r}. Give {form}") from None

    @model_validator(mode="after")
    def _tail_has_a_ladder(self) -> Self:
        if self.tail != 1 and not self.uses_chain_ladder:
            raise ValueError("'tail' needs development = \"chain-ladder\"")
        return self

    @property
    def uses_chain_ladder(self) -> bool:
        return self.development == "chain-ladder"

    @property
    def estimates_trend(self) -> bool:
        return self.trend == "estimated"

    @property
    def factors_given(self) -> dict[str, dict[int | str, float]]:
        development = {} if isinstance(self.development, str) else self.development
        return {"development": development, "on_level": self.on_level}

    @property
    def uses_time(self) -> bool:
        by_period = self.development or self.on_level
        return bool(self.window or by_period or self.trend or self.decay != 1)
