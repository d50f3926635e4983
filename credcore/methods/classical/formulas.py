"""The formulas that define a classical method, and the blend that most of them end in."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from credcore.findings import Finding
from credcore.methods.base import Assumptions, Method
from credcore.portfolio import Cells, Floats, Portfolio
from credcore.principles import WeightedCells


@dataclass(frozen=True)
class Structure:
    """One segment's structure parameters, always with `collective` among them.

    `detail` is whatever else the method's `premiums` step needs.
    """

    parameters: dict[str, float]
    findings: tuple[Finding, ...] = ()
    detail: Any = None
    newcomer_rmse: float | None = None

    def __getitem__(self, name: str) -> float:
        return self.parameters[name]


Refinement = Callable[
    [Portfolio, Assumptions, Mapping[str | None, Structure]], dict[str | None, Structure]
]


@dataclass(frozen=True, kw_only=True)
class Formulas(Method):
    """A method given by its formulas. They see each loss as a multiple of its tariff.

    - `statistics` gives a row for each contract of a bucket. The frames that later steps get also
      have `periods`, `exposure` (W), `loss`, `h_bar` (null where undefined), `segment` and any
      `level_1`, `level_2`...
    - `structure` takes one segment's rows. If it raises `NotApplicableError`, the segment borrows
      the whole portfolio's structure.
    - `premiums` gives the columns of `Priced.premiums`, for the same rows in the same order.
    - `refine` may pass over the cells again. Its key None is the whole portfolio's structure.
    - `newcomers` prices contracts that have no cells; by default they get `collective`.
    - `pools_segments` is for a method that models the segments itself, in one structure.
    """

    statistics: Callable[[WeightedCells, Assumptions], pl.DataFrame]
    structure: Callable[[pl.DataFrame, Assumptions], Structure]
    premiums: Callable[[pl.DataFrame, Structure, Assumptions], pl.DataFrame]
    refine: Refinement | None = None
    newcomers: Callable[[pl.DataFrame, Structure, Assumptions], pl.Series] | None = None
    pools_segments: bool = False


def weigh(cells: Cells, model: Assumptions) -> WeightedCells:
    """Return the cells under the model's principle, as multiples of any tariff."""
    rated = cells if model.tariff is None else cells.on_tariff(model.tariff.of_cells(cells))
    return WeightedCells(rated, model.principle)


def blend(z: pl.Expr, own: pl.Expr, collective: pl.Expr | float) -> list[pl.Expr]:
    """The columns of a premium z·own + (1 − z)·collective, where a null `own` has z = 0."""
    complement = collective if isinstance(collective, pl.Expr) else pl.lit(collective, pl.Float64)
    return [
        z.alias("z"),
        (z * own.fill_null(0) + (1 - z) * complement).alias("premium"),
        complement.alias("collective"),
        own.alias("own_premium"),
    ]


def blend_arrays(z: Floats, own: pl.Series, collective: float) -> pl.DataFrame:
    """The same for one collective, in NumPy, which reuses its arrays: Polars is far slower."""
    premium = (1 - z) * collective
    premium += z * (own.fill_null(0) if own.has_nulls() else own).to_numpy()
    columns = {"z": z, "premium": premium, "collective": np.full(len(z), collective, np.float64)}
    return pl.DataFrame(columns | {"own_premium": own})
