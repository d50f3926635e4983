"""The settings for adjusting the experience before credibility is applied."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationError, field_validator, model_validator

from credcore.settings import Settings

Positive = Annotated[float, Field(gt=0)]


class Adjustments(Settings):
    """The adjustments made to the experience before credibility. Each is off by default."""

    window: Annotated[int, Field(ge=2)] | None = None
    """Use only this many periods before the one being priced."""
    development: dict[int | str, Positive] | Literal["chain-ladder"] = Field(default_factory=dict)
    """Factors that bring a period's losses to ultimate, such as `{ 2025 = 1.15 }`, or
    `chain-ladder` to estimate them from the snapshots."""
    tail: Positive = 1.0
    """The chain ladder's tail factor, which takes losses from the oldest age in the data to
    ultimate."""
    trend: Annotated[float, Field(gt=-1, le=1)] | Literal["estimated"] = 0.0
    """The yearly loss trend, applied from each past period to the period being priced. Give a
    fraction, such as `0.04`, or `estimated`."""
    on_level: dict[int | str, Positive] = Field(default_factory=dict)
    """Factors that bring a period's exposure to today's level, such as `{ 2024 = 1.03 }`."""
    claim_cap: Positive | None = None
    """The limit on each claim, after development and trend. The excess is spread over the claim's
    segment."""
    floor_negative_cells: bool = False
    """Raise a contract's loss in a period to 0 where recoveries make it negative."""
    decay: Annotated[float, Field(gt=0, le=1)] = 1.0
    """A discount on older experience. Each cell's weight is multiplied by this number once for
    every period by which the cell is older than the latest period."""

    @field_validator("development", "trend", mode="wrap")
    @classmethod
    def _single_error(cls, value: Any, handler: Any, info: Any) -> Any:
        """Report one error for a bad value, where Pydantic would list one for each allowed form."""
        try:
            return handler(value)
        except ValidationError as error:
            fault = error.errors()[0]
            form = 'a table of factors or "chain-ladder"'
            form = 'a fraction or "estimated"' if info.field_name == "trend" else form
            raise ValueError(f"{fault['msg']}, not {fault['input']!r}. Give {form}") from None

    @model_validator(mode="after")
    def _tail_needs_chain_ladder(self) -> Self:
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
        """The user's tables of development and on-level factors, by the name of the setting."""
        development = {} if isinstance(self.development, str) else self.development
        return {"development": development, "on_level": self.on_level}

    @property
    def uses_time(self) -> bool:
        """Whether any adjustment depends on the order of the periods."""
        by_period = self.development or self.on_level
        return bool(self.window or by_period or self.trend or self.decay != 1)
