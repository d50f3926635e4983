"""What a credibility method is: three steps, and the options that it reads."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from credcore.findings import Finding
from credcore.portfolio import Cells, Floats, Portfolio
from credcore.principles import Principle, WeightedCells, net_factor
from credcore.settings import Settings
from credcore.tariff import Tariff


class NoOptions(Settings):
    pass


@dataclass(frozen=True)
class Model:
    """What is asked of a method. `options` is an instance of the method's own `Options`.

    `tariff` is that of the portfolio's rating factors, and `learnt` is what `Method.learn` gave.
    """

    principle: Principle
    options: Any
    pricing_period: int
    tariff: Tariff | None = None
    learnt: Any = None

    def weigh(self, cells: Cells) -> WeightedCells:
        """On the tariff, unless the method has learnt one of its own."""
        if self.tariff is None or self.learnt is not None:
            return WeightedCells(cells, self.principle)
        return WeightedCells(cells.on_tariff(self.tariff.of_cells(cells)), self.principle)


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
    [Portfolio, Model, Mapping[str | None, Structure]], dict[str | None, Structure]
]


@dataclass(frozen=True, kw_only=True)
class Method:
    """A method's definition.

    - `statistics` gives a row for each contract of a bucket. The frames that later steps get also
      have `periods`, `exposure` (W), `loss`, `h_bar` (null where undefined), `segment` and any
      `level_1`, `level_2`...
    - `structure` takes one segment's rows. If it raises `NotApplicableError`, the segment borrows
      the whole portfolio's structure.
    - `premiums` gives, for the same rows in the same order: `z`, `premium`, `collective` (the
      premium were z 0), `own_premium` (were z 1; may be null), `rmse`, and any columns of its own.
    - `learn` is for a method that sets its own tariff, level and loading from the cells before
      anything else. Its `structure` and `premiums` get every contract, with its rating factors,
      and `premiums` also gives `h_bar`, `expected_rate` and `tariff`.
    - `period_weights` gives each cell's weight in the contract's own experience, and its own
      experience over the collective, where those are not b and v(x).
    - `refuses` says why the method cannot price this portfolio under this model, or gives None.
    - `refine` may pass over the cells again. Its key None is the whole portfolio's structure.
    - `newcomers` prices contracts that have no cells; by default they get `collective`.
    - `pools_segments` is for a method that models the segments itself, in one structure.
    - `uses_time` is for a method to which the order of the periods matters, `projects` for one
      that follows a trend of its own, and `uses_levels` for one that reads a hierarchy.
    - `parameters` explains each structure parameter in plain words.
    """

    name: str
    summary: str
    parameters: Mapping[str, str]
    statistics: Callable[[WeightedCells, Model], pl.DataFrame]
    structure: Callable[[pl.DataFrame, Model], Structure]
    premiums: Callable[[pl.DataFrame, Structure, Model], pl.DataFrame]
    options: type[Settings] = NoOptions
    refuses: Callable[[Portfolio, Model], str | None] = lambda _portfolio, _model: None
    learn: Callable[[Portfolio, Model], Any] | None = None
    period_weights: Callable[[WeightedCells, Model], tuple[Floats, Floats]] | None = None
    refine: Refinement | None = None
    newcomers: Callable[[pl.DataFrame, Structure, Model], pl.Series] | None = None
    pools_segments: bool = False
    uses_time: bool = False
    projects: bool = False
    uses_levels: bool = False


def refuse_loaded(_portfolio: Portfolio, model: Model) -> str | None:
    """`refuses` for a method that knows only expected losses."""
    if net_factor(model.principle) is None:
        return (
            f"it takes only the principles 'net' and 'expected-value', not "
            f"'{model.principle.name}'. For that, use 'dynamic' or 'bootstrap'"
        )
    return None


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
