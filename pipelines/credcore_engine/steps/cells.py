"""The step that builds the cells, which are one row for each contract and period."""

import json
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any, Self

import polars as pl

from credcore.errors import InputError
from credcore.experience import (
    Adjustments,
    Experience,
    InputDescription,
    PeriodsFiled,
    build_experience,
    last_period_findings,
    level_findings,
    period_totals,
    with_similar_ids,
)
from credcore.portfolio import bucket_ranges, number
from credcore_engine.step import Asset, step
from credcore_engine.steps.rows import reading_of, staged_rows, with_period_code
from credcore_engine.steps.stored_portfolio import portfolio_tables, portfolio_values
from credcore_engine.workspace import Workspace
from credcore_inputs import ExperienceSource, experience_options
from credcore_warehouse.factor_values import factor_values
from credcore_warehouse.settings import RunSettings
from credcore_warehouse.storage.staging import Slices
from credcore_warehouse.storage.step_results import StepOutput, StepResult


@dataclass(frozen=True)
class CellSettings:
    """The settings that decide how input rows are turned into experience by contract and period."""

    source: ExperienceSource
    adjustments: Adjustments
    year: int | str | None

    @classmethod
    def of(cls, settings: RunSettings) -> Self:
        """Return the `CellSettings` part of a portfolio's settings.

        The input file's path is left out, so that moving the project does not change the result.
        """
        return cls(settings.experience.with_path(lambda _: ""), settings.adjustments, settings.year)


@step(
    "Building the cells",
    Asset(
        "experience",
        "One row for each contract and period in the window, with its adjusted loss.",
        (
            *("contract", "period", "exposure", "loss"),
            *("adjusted_exposure", "adjusted_loss", "decay_weight", "claims"),
        ),
    ),
)
def experience(
    workspace: Workspace,
    exposures: StepResult,
    claims: StepResult | None,
    cell_settings: CellSettings,
    projects_trend: bool,
) -> StepOutput:
    """Build the experience by contract and period, and check the data.

    The total losses are reconciled with those in the input files. If `projects_trend` is true, the
    pricing method projects a loss trend itself, so no warning about a trend is given.
    """
    built = build_cells(workspace, exposures, claims, cell_settings)
    portfolio, adjustments = built.portfolio, cell_settings.adjustments
    calendar, totals = reading_of(exposures).calendar, period_totals(portfolio)
    label, code = calendar.label, calendar.code(pl.col("period"))
    files = [*_input_files("experience", exposures), *_input_files("claims", claims)]
    inputs = [{key: file[key] for key in ("role", "path", "sha256")} for file in files]
    losses = staged_rows(workspace, claims or exposures, "claims" if claims else "exposures")
    columns = {
        "pricing_year": calendar.year(portfolio.pricing_period),
        "pricing_period": pl.select(calendar.code(pl.lit(portfolio.pricing_period))).item(),
        "period_length": calendar.length,
        "inputs": json.dumps(inputs, ensure_ascii=False),
        "contracts": portfolio.contracts.height,
        "contracts_in_force": portfolio.contracts["in_force"].sum(),
        "cells": built.cells,
        "trend": built.basis.trend,
        "trend_se": built.trend.se if built.trend else None,
        "basis": built.basis.to_json(),
        "losses_in_files": losses.losses,
        "losses_used": number(totals["loss"].sum()),
        "losses_set_aside": number(built.set_aside["amount"].sum()),
        "losses_outside_window": built.outside_window,
        "losses_superseded": built.superseded,
    }
    findings = (
        *with_similar_ids((*exposures.findings, *(claims.findings if claims else ())), portfolio),
        *built.findings,
        *last_period_findings(portfolio, label, totals),
        *level_findings(built, adjustments, label, projects=projects_trend),
    )
    paths = pl.Series("path", (claims or exposures).values["recorded_paths"])
    tables: dict[str, Any] = {
        **portfolio_tables(workspace, portfolio, calendar),
        "input_files": [pl.DataFrame(files)],
        "claims": (with_period_code(claimed, calendar) for claimed in _matched_claims(built)),
        "period_totals": [with_period_code(totals, calendar)],
        "set_aside": [
            built.set_aside.with_columns(paths.gather(built.set_aside["file"]), period=code)
        ],
        "factor_values": factor_values(portfolio, code, workspace.scratch.spill),
    }
    if built.triangle:
        tables["triangle"] = [with_period_code(built.triangle.frame(), calendar)]
        if adjustments.uses_chain_ladder:
            tables["development_factors"] = [built.triangle.factors(adjustments.tail)]
    values = portfolio_values(portfolio, calendar) | {"absolute_losses": losses.absolute_losses}
    summary = {
        "contracts": columns["contracts"],
        "periods": f"{label(portfolio.periods[0])} to {label(portfolio.periods[-1])}",
        "pricing_year": columns["pricing_year"],
        "losses": columns["losses_used"],
    }
    return StepOutput(tables, columns, values, summary, findings)


def build_cells(
    workspace: Workspace, exposures: StepResult, claims: StepResult | None, settings: CellSettings
) -> Experience:
    """Return the experience by contract and period, built from the exposure and claim rows.

    The result is cached in the workspace, so it is built only once.
    """
    if "experience" in workspace.cache:
        found: Experience = workspace.cache["experience"]
        return found
    reading, rows = reading_of(exposures), staged_rows(workspace, exposures, "exposures")
    claimed = staged_rows(workspace, claims, "claims") if claims else None
    inputs, calendar = [rows, claimed] if claimed else [rows], reading.calendar
    ranges = bucket_ranges(sum(staged.rows for staged in inputs))
    buckets = [
        (
            partial(_load_rows, rows.slices(*hashes), in_file_order=len(ranges) == 1),
            partial(_load_rows, claimed.slices(*hashes)) if claimed else None,
        )
        for hashes in ranges
    ]
    description = InputDescription(
        PeriodsFiled.merged(staged.filed for staged in inputs),
        frozenset(rows.empty.columns),
        frozenset(claimed.empty.columns if claimed else ()),
        [pl.concat(staged.evaluations).unique() for staged in inputs],
        calendar.label,
        [result.values["names"] for result in (exposures, claims) if result],
        reading.columns,
        "experience",
    )
    options = replace(
        experience_options(settings.source, settings.adjustments, calendar),
        period=None if settings.year is None else calendar.index(settings.year),
        factors=reading.factors,
    )
    executor = workspace.executor
    built = build_experience(buckets, workspace.scratch.spill, options, description, executor)
    built = replace(built, portfolio=replace(built.portfolio, executor=executor))
    workspace.cache["experience"] = built
    return built


def _load_rows(slices: Slices, *, in_file_order: bool = False) -> pl.DataFrame:
    if unseen := [path.parent for path, _, _ in slices.parts[:1] if not path.parent.is_dir()]:
        raise InputError(
            f"A Dask worker cannot see {unseen[0]}. The warehouse must be on storage that every "
            "worker reaches by the same path."
        )
    rows = slices.load()
    return rows.sort("file", "line", maintain_order=True) if in_file_order else rows


def _input_files(role: str, rows: StepResult | None) -> Iterator[dict[str, Any]]:
    """Yield a row of the table `input_files` for each experience file, or for each claims file."""
    if rows is None:
        return
    reading = reading_of(rows)
    for index, file in enumerate(reading.files):
        yield asdict(file) | {
            "role": role,
            "file_number": index,
            "path": rows.values["recorded_paths"][index],
            "columns": json.dumps(reading.columns, ensure_ascii=False),
            "detected": json.dumps(file.detected, ensure_ascii=False),
        }


def _matched_claims(built: Experience) -> Iterator[pl.DataFrame]:
    """Yield the claims that were matched to a contract and period, for the table `claims`.

    Each frame has the claims of one subset of the contracts.
    """
    first = 0
    for load, bucket in zip(built.claims, built.portfolio.buckets, strict=False):
        claims = load().rename({"id": "claim"}, strict=False)
        yield claims.with_columns(
            contract_number=pl.col("row") + first, file_number="file", adjusted_amount="capped"
        )
        first += bucket.contracts
