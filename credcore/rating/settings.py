"""The settings of the steps after credibility."""

import math
from numbers import Real
from typing import Annotated

from pydantic import Field

from credcore.errors import InputError
from credcore.settings import Settings


class Rating(Settings):
    """What turns a premium into a charged rate. Each step is off by default."""

    fixed_expense: Annotated[float, Field(ge=0)] = 0.0
    """Expenses for each unit of exposure."""
    variable_expense: Annotated[float, Field(ge=0, lt=1)] = 0.0
    """Expenses and profit as a fraction of the rate."""
    min_modifier: Annotated[float, Field(ge=0, le=1)] | None = None
    """The lowest premium, as a multiple of the tariff or collective."""
    max_modifier: Annotated[float, Field(ge=1)] | None = None
    """The highest premium, as a multiple of the tariff or collective."""
    max_increase: Annotated[float, Field(ge=0, le=10)] | None = None
    """The largest rise from the current rate, as a fraction."""
    max_decrease: Annotated[float, Field(ge=0, le=1)] | None = None
    """The largest fall from the current rate, as a fraction."""
    rebalance: bool = False
    """Scale the rates before the caps, so that the charged total equals the indicated total."""
    max_rebalance: Annotated[float, Field(ge=1)] = 2.0
    """The rebalancing factor stays between 1 over this and this."""
    minimum_premium: Annotated[float, Field(ge=0)] | None = None
    """The least amount of money that a contract is charged for the period priced."""
    charge_conditional: bool = False
    """Give rates even where the principle ignores claim-free periods and those are common."""

    @property
    def has_caps(self) -> bool:
        return self.max_increase is not None or self.max_decrease is not None


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def check_override(rate: float | None, z: float | None) -> None:
    if (rate is None) == (z is None):
        raise InputError("An override gives either a rate or a z, and not both.")
    if rate is not None and not (_is_number(rate) and 0 <= rate < math.inf):
        raise InputError(f"An overriding rate must be a number of 0 or more, not {rate!r}.")
    if z is not None and not (_is_number(z) and 0 <= z <= 1):
        raise InputError(f"An overriding z must lie between 0 and 1, not {z!r}.")
