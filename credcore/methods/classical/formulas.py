"""The interface of every method except `dynamic`, and the credibility formula that most use."""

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
    """One segment's structure parameters, which always include the `collective` premium.

    `detail` holds anything else that the method needs to compute premiums. `newcomer_rmse` is the
    error of a premium for new business. `capped_contracts` counts the contracts whose credibility
    factor came out above 1.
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
    """A credibility method that is defined by a few functions on data frames.

    If there is a tariff, the losses in these frames are multiples of it.

    - `statistics` summarises each contract's history in a row. The frames passed to the later
      functions also have `periods`, `exposure`, `loss`, the own experience `h_bar` (null where
      undefined), `segment` and any hierarchy columns `level_1`, `level_2`...
    - `structure` takes one segment's rows and returns its structure parameters. If it raises
      `NotApplicableError`, the segment uses the whole portfolio's.
    - `premiums` returns the columns of `Priced.premiums`, for the same rows in the same order.
    - `refine` may improve the parameters by another pass over the data. It takes them by segment,
      with the key None for the whole portfolio.
    - `newcomers` prices contracts that have no experience. By default they pay `collective`.
    - `pools_segments` means that one set of parameters covers all the segments.
    """

    statistics: Callable[[WeightedCells, Assumptions], pl.DataFrame]
    structure: Callable[[pl.DataFrame, Assumptions], Structure]
    premiums: Callable[[pl.DataFrame, Structure, Assumptions], pl.DataFrame]
    refine: Refinement | None = None
    newcomers: Callable[[pl.DataFrame, Structure, Assumptions], pl.Series] | None = None
    pools_segments: bool = False


def weigh_cells(cells: Cells, model: Assumptions) -> WeightedCells:
    """Return the cells weighted by the premium principle, with losses relative to any tariff."""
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
