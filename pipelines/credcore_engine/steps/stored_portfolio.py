"""Saving a `Portfolio` in the stored result of the step `experience`, and loading it again."""

from collections.abc import Iterable
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

import polars as pl

from credcore.experience import Basis
from credcore.portfolio import Bucket, Portfolio, adjusted_cells, map_tasks
from credcore_engine.steps.rows import with_period_code, with_period_index
from credcore_engine.workspace import Workspace
from credcore_inputs import Calendar
from credcore_warehouse.storage.scratch import Scratch
from credcore_warehouse.storage.step_results import StepResult, scan_parts, write_part

# Marks the columns of a bucket that are stored only so that it can be read back.
_BUCKET = "bucket_"
_AS_SHOWN = ("period", "exposure", "loss")


def portfolio_tables(
    workspace: Workspace, portfolio: Portfolio, calendar: Calendar
) -> dict[str, Iterable[pl.DataFrame | Path]]:
    """Return a portfolio as two tables to store, `contracts` and `experience`.

    `experience` has a row for each contract and period, and comes in one piece for each subset of
    the contracts. To save space, it leaves out each adjusted column that no setting affects.
    """
    is_adjusted = {
        "adjusted_exposure": "level_exposure" in portfolio.cell_columns,
        "adjusted_loss": "level_loss" in portfolio.cell_columns,
        "decay_weight": portfolio.decay != 1,
    }
    unadjusted = [name for name, changed in is_adjusted.items() if not changed]
    task = partial(_write_cells, workspace.scratch, calendar, portfolio.decay_weight(), unadjusted)
    columns = [portfolio.contracts["contract"], *portfolio.excess_load_columns()]
    return {"experience": portfolio.map_stored(task, columns), "contracts": [portfolio.contracts]}


def portfolio_values(portfolio: Portfolio, calendar: Calendar) -> dict[str, Any]:
    """Return the metadata needed to rebuild a `Portfolio` from its stored tables.

    It includes the calendar and the column names. The periods and rating factors are stored
    separately, in the `Basis`.
    """
    return {
        "calendar": asdict(calendar),
        "bucket_sizes": [bucket.contracts for bucket in portfolio.buckets],
        "cell_columns": sorted(portfolio.cell_columns),
        "decay": portfolio.decay,
        "has_earlier_valuations": bool(portfolio.known_at),
    }


def calendar_of(experience: StepResult) -> Calendar:
    return Calendar(**experience.values["calendar"])


def basis_of(experience: StepResult) -> Basis:
    return Basis.from_json(experience.columns["basis"])


def portfolio_of(workspace: Workspace, experience: StepResult) -> Portfolio:
    """Return the `Portfolio` that the step `experience` stored.

    It has only the latest valuation of the losses, and not their values as known at earlier dates.
    """
    if "portfolio" not in workspace.cache:
        basis, calendar, values = basis_of(experience), calendar_of(experience), experience.values
        if built := workspace.cache.get("experience"):
            buckets = built.portfolio.buckets
        else:
            task = partial(_read_bucket, workspace.scratch, calendar)
            parts = experience.files("experience"), values["bucket_sizes"]
            buckets = tuple(map_tasks(task, *parts, executor=workspace.executor))
        workspace.cache["portfolio"] = Portfolio(
            experience.frame("contracts"),
            buckets,
            basis.periods,
            basis.pricing_period,
            frozenset(values["cell_columns"]),
            values["decay"],
            workspace.executor,
            calendar.per_year,
            basis.factors,
        )
    portfolio: Portfolio = workspace.cache["portfolio"]
    return portfolio


def _write_cells(
    scratch: Scratch,
    calendar: Calendar,
    decay_weight: pl.Expr | None,
    unadjusted: list[str],
    cells: pl.DataFrame,
    contracts: pl.DataFrame,
) -> Path:
    shown = adjusted_cells(decay_weight, cells, contracts).select(
        contracts["contract"].gather(cells["row"]),
        pl.exclude("row", *unadjusted),
        contract_number="row",
    )
    own = cells.select(pl.exclude(_AS_SHOWN).name.prefix(_BUCKET))
    return write_part(scratch, with_period_code(shown, calendar).hstack(own))


def _read_bucket(scratch: Scratch, calendar: Calendar, file: Path, contracts: int) -> Bucket:
    """Load the stored experience of one subset of the contracts into a temporary Arrow file.

    Arrow is used because fitting a model reads the experience many times.
    """
    own = pl.selectors.starts_with(_BUCKET).name.map(lambda name: name.removeprefix(_BUCKET))
    cells = scan_parts(file).select(own, *_AS_SHOWN).collect()
    return Bucket(scratch.spill(with_period_index(cells, calendar)), contracts)
