"""The definition of `dynamic`, and its option."""

from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
import polars as pl
from pydantic import Field, ValidationError, field_validator

from credcore.methods.base import Assumptions, Estimate, Method, Priced
from credcore.methods.dynamic.fitting import fit
from credcore.methods.dynamic.large_loss_load import MOST_LOAD
from credcore.methods.dynamic.modifiers import FilteredCells
from credcore.methods.dynamic.pricing import DynamicParameters, price
from credcore.methods.dynamic.structure import MEANINGS
from credcore.portfolio import Cells, Portfolio
from credcore.settings import Settings
from credcore.tariff import CodedCells

Load = Annotated[float, Field(ge=0, le=MOST_LOAD, strict=True)]


class Options(Settings):
    large_loss_load: Load | dict[str, Load] | None = None
    """The load for losses above the caps, as a fraction of those below, in place of the estimate.
    A table gives it by segment, such as `{ Fire = 0.3 }`."""

    @field_validator("large_loss_load", mode="wrap")
    @classmethod
    def _one_fault(cls, value: Any, handler: Any) -> Any:
        """Return the value, or raise one error where pydantic would list one for each form."""
        if isinstance(value, Mapping):
            value = {str(segment): load for segment, load in value.items()}
        try:
            return handler(value)
        except ValidationError:
            raise ValueError(
                f"give a fraction from 0 to {MOST_LOAD}, such as 0.3 for 30%, or a table of "
                f"them by segment, not {value!r}"
            ) from None


def refuses(portfolio: Portfolio, _model: Assumptions) -> str | None:
    if portfolio.decay != 1:
        return "it estimates for itself how fast experience fades, so remove decay"
    return None


class DynamicMethod(Method):
    """A tariff, corrected by a Kalman filter of each contract's limited losses and claims."""

    def fit(self, portfolio: Portfolio, model: Assumptions) -> Estimate:
        return fit(portfolio, model)

    def price(
        self,
        portfolio: Portfolio,
        model: Assumptions,
        parameters: DynamicParameters,
        statistics: pl.DataFrame | None = None,
    ) -> Priced:
        return price(portfolio, model, parameters, statistics)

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
    options=Options,
    refuses=refuses,
    uses_time=True,
    sets_level=True,
)
