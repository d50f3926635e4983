"""The settings of the rating steps, which turn a credibility premium into a charged rate."""

import math
from numbers import Real
from typing import Annotated

from pydantic import Field

from credcore.errors import InputError
from credcore.settings import Settings


class Rating(Settings):
    """The settings that turn a credibility premium into a charged rate.

    Pass them to `rate`, or give them under `[rating]` in a run's settings. Each step is off by
    default. Shares are fractions, so 0.25 means 25%. docs/rating.md describes the steps.
    """

    fixed_expense: Annotated[float, Field(ge=0)] = 0.0
    """The fixed expenses per unit of exposure."""
    variable_expense: Annotated[float, Field(ge=0, lt=1)] = 0.0
    """The variable expenses and profit, as a fraction of the rate."""
    min_modifier: Annotated[float, Field(ge=0, le=1)] | None = None
    """The lowest premium allowed, as a multiple of the tariff or collective."""
    max_modifier: Annotated[float, Field(ge=1)] | None = None
    """The highest premium allowed, as a multiple of the tariff or collective."""
    max_increase: Annotated[float, Field(ge=0, le=10)] | None = None
    """The largest rise allowed from the current rate, as a fraction."""
    max_decrease: Annotated[float, Field(ge=0, le=1)] | None = None
    """The largest fall allowed from the current rate, as a fraction."""
    rebalance: bool = False
    """Whether to scale all rates by one factor before the caps apply, so that the charged total
    equals the indicated total."""
    max_rebalance: Annotated[float, Field(ge=1)] = 2.0
    """The highest rebalancing factor allowed. The lowest is its reciprocal."""
    minimum_premium: Annotated[float, Field(ge=0)] | None = None
    """The smallest amount of money that a contract is charged for the period priced."""
    charge_conditional: bool = False
    """Whether to give rates even if the principle ignores claim-free periods and such periods are
    common. The premium is then the size of a loss, given that there is one."""

    @property
    def has_caps(self) -> bool:
        """Whether a cap on increases or on decreases is set."""
        return self.max_increase is not None or self.max_decrease is not None


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def check_override(rate: float | None, z: float | None) -> None:
    """Raise `InputError` unless the override gives exactly one valid value: a rate or a z."""
    if (rate is None) == (z is None):
        raise InputError("An override gives either a rate or a z, and not both.")
    if rate is not None and not (_is_number(rate) and 0 <= rate < math.inf):
        raise InputError(f"An overriding rate must be a number of 0 or more, not {rate!r}.")
    if z is not None and not (_is_number(z) and 0 <= z <= 1):
        raise InputError(f"An overriding z must lie between 0 and 1, not {z!r}.")
