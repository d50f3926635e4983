"""The functions that define a classical method, and the credibility blend that most use."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import polars as pl

from credcore.findings import Finding
from credcore.methods.base import Assumptions, Method
from credcore.portfolio import Cells, Portfolio
from credcore.principles import WeightedCells


@dataclass(frozen=True)
class Structure:
    """One segment's structure parameters, which always include `collective`.

    `detail` holds anything else that the method's `premiums` function needs. `newcomer_rmse` is
    the error of a premium for new business. `capped_contracts` counts the contracts whose z came
    out above 1.
    """

    parameters: dict[str, float]
    findings: tuple[Finding, ...] = ()
    detail: Any = None
    newcomer_rmse: float | None = None
    capped_contracts: int = 0

    def __getitem__(self, name: str) -> float:
        return self.parameters[name]


Refinement = Callable[
    [Portfolio, Assumptions, Mapping[str | None, Structure]], dict[str | None, Structure]
]


@dataclass(frozen=True, kw_only=True)
class Formulas(Method):
    """A method defined by a few functions on frames, in which losses are multiples of any tariff.

    - `statistics` returns a row for each contract of a bucket. The frames passed to the later
      functions also have `periods`, `exposure` (W), `loss`, `h_bar` (null where undefined),
      `segment` and any `level_1`, `level_2`...
    - `structure` takes one segment's rows and returns its parameters. If it raises
      `NotApplicableError`, the segment uses the whole portfolio's.
    - `premiums` returns the columns of `Priced.premiums`, for the same rows in the same order.
    - `refine` may improve the structures by another pass over the cells. In its mapping, the key
      None stands for the whole portfolio.
    - `newcomers` prices contracts that have no cells. By default they pay `collective`.
    - `pools_segments` means that the method models all the segments in one structure.
    """

    statistics: Callable[[WeightedCells, Assumptions], pl.DataFrame]
    structure: Callable[[pl.DataFrame, Assumptions], Structure]
    premiums: Callable[[pl.DataFrame, Structure, Assumptions], pl.DataFrame]
    refine: Refinement | None = None
    newcomers: Callable[[pl.DataFrame, Structure, Assumptions], pl.Series] | None = None
    pools_segments: bool = False


def weigh_cells(cells: Cells, model: Assumptions) -> WeightedCells:
    """Return the cells under the model's principle, as multiples of any tariff."""
    rated = (
        cells if model.tariff is None else cells.relative_to_tariff(model.tariff.of_cells(cells))
    )
    return WeightedCells(rated, model.principle)


def blend(z: pl.Expr, own: pl.Expr, collective: pl.Expr | float) -> list[pl.Expr]:
    """Return the columns of the credibility premium z·own + (1 − z)·collective.

    They are `z`, `premium`, `collective` and `own_premium`. Where `own` is null, z must be 0.
    """
    complement = collective if isinstance(collective, pl.Expr) else pl.lit(collective, pl.Float64)
    return [
        z.alias("z"),
        (z * own.fill_null(0) + (1 - z) * complement).alias("premium"),
        complement.alias("collective"),
        own.alias("own_premium"),
    ]
