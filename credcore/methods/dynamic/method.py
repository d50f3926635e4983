"""The definition of the method `dynamic`, and of its one option."""

from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
import polars as pl
from pydantic import Field, ValidationError, field_validator

from credcore.methods.base import Assumptions, Method
from credcore.methods.dynamic.fitting import fit
from credcore.methods.dynamic.large_loss_load import MAX_LOAD
from credcore.methods.dynamic.modifiers import FilteredCells
from credcore.methods.dynamic.pricing import DynamicParameters, price
from credcore.methods.dynamic.structure import MEANINGS
from credcore.portfolio import Cells, Portfolio
from credcore.settings import Settings
from credcore.tariff import CodedCells

Load = Annotated[float, Field(ge=0, le=MAX_LOAD, strict=True)]


class DynamicOptions(Settings):
    """The settings of the method `dynamic`."""

    large_loss_load: Load | dict[str, Load] | None = None
    """The large-loss load to use in place of the estimate, as a fraction of the losses below the
    large-loss caps. A table gives a load for each segment, such as `{ Fire = 0.3 }`."""

    @field_validator("large_loss_load", mode="wrap")
    @classmethod
    def _with_one_error(cls, value: Any, handler: Any) -> Any:
        """Return the validated setting `large_loss_load`, or raise a single error.

        Pydantic would otherwise report one error for each type that the field allows.
        """
        if isinstance(value, Mapping):
            value = {str(segment): load for segment, load in value.items()}
        try:
            return handler(value)
        except ValidationError:
            raise ValueError(
                f"give a fraction from 0 to {MAX_LOAD}, such as 0.3 for 30%, or a table of "
                f"them by segment, not {value!r}"
            ) from None


def refuse_decay(portfolio: Portfolio, _model: Assumptions) -> str | None:
    """Return why `dynamic` refuses the setting `decay`, or None if that setting is not used.

    `decay` gives older periods less weight, which `dynamic` already does in its own way.
    """
    if portfolio.decay != 1:
        return "it estimates the weight of older experience itself, so remove decay"
    return None


class DynamicMethod(Method):
    """The method that multiplies a GLM tariff by each contract's experience modifier.

    The modifier comes from Kalman filters of the contract's capped losses, winsorised losses and
    claim counts.
    """

    fit = staticmethod(fit)
    price = staticmethod(price)

    def cell_weights(
        self,
        cells: Cells,
        model: Assumptions,
        parameters: DynamicParameters,
        price: Mapping[str, Any],
    ) -> pl.DataFrame:
        coded = CodedCells(cells, parameters.rating.coding)
        weight, amount = FilteredCells(coded, parameters.rating, model.pricing_period).weights()
        experience = np.asarray(amount / weight * price["collective"])
        return pl.DataFrame({"weight": weight, "experience": experience})


DYNAMIC = DynamicMethod(
    name="dynamic",
    summary="A tariff, corrected by each contract's recent, capped experience. Any principle.",
    parameters=MEANINGS,
    options=DynamicOptions,
    refuses=refuse_decay,
    uses_time=True,
    sets_level=True,
)
