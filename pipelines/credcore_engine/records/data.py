"""The record of the files, the cells and the claims."""

import json
from collections.abc import Iterator
from dataclasses import asdict, replace
from typing import Any

import polars as pl

from credcore.experience import last_period_findings, level_findings, with_similar_ids
from credcore.portfolio import adjusted_cells
from credcore_engine.steps.checks import losses_reconcile
from credcore_engine.steps.ingest import (
    Ingested,
    Source,
    claims,
    experience,
    exposures,
)
from credcore_engine.steps.work import Work
from credcore_warehouse.locating import relative_path
from credcore_warehouse.recording import Record, Tables


def data_record(work: Work) -> Record:
    ingested, files = experience(work), list(_input_files(work))
    calendar, portfolio = ingested.calendar, ingested.experience.portfolio
    inputs = [{key: file[key] for key in ("role", "path", "sha256")} for file in files]
    columns = {
        "pricing_year": ingested.pricing_year,
        "pricing_period": pl.select(calendar.code(pl.lit(portfolio.pricing_period))).item(),
        "period_length": calendar.length,
        "inputs": json.dumps(inputs, ensure_ascii=False),
        "contracts": portfolio.contracts.height,
        "contracts_in_force": portfolio.contracts["in_force"].sum(),
        "cells": ingested.experience.cells,
        "trend": ingested.restatement.trend,
        "trend_se": trend.se if (trend := ingested.experience.trend) else None,
        "basis": ingested.experience.basis.to_json(),
        **losses_reconcile(work).figures,
    }
    read = (finding for source in _sources(work).values() for finding in source.reading.findings)
    built = replace(ingested.experience, portfolio=replace(portfolio, executor=work.executor))
    projects = work.settings.model.spec().projects
    findings = (
        *with_similar_ids(read, portfolio),
        *ingested.experience.findings,
        *last_period_findings(portfolio, calendar.label, ingested.totals),
        *level_findings(built, work.settings.adjustments, calendar.label, projects=projects),
    )
    tables = _tables(work, ingested) | {"input_files": [pl.DataFrame(files)]}
    return Record(columns, tables, findings)


def _sources(work: Work) -> dict[str, Source]:
    claimed = claims(work)
    return {"experience": exposures(work)} | ({"claims": claimed} if claimed else {})


def _paths(work: Work, source: Source) -> list[str]:
    files, warehouse = source.reading.files, work.settings.warehouse
    return [source.url or relative_path(file.path, warehouse) for file in files]


def _input_files(work: Work) -> Iterator[dict[str, Any]]:
    for role, source in _sources(work).items():
        paths = _paths(work, source)
        for number, file in enumerate(source.reading.files):
            yield asdict(file) | {
                "role": role,
                "file_number": number,
                "path": paths[number],
                "columns": json.dumps(source.reading.columns, ensure_ascii=False),
                "detected": json.dumps(file.detected, ensure_ascii=False),
            }


def _tables(work: Work, ingested: Ingested) -> Tables:
    period = ingested.calendar.code(pl.col("period")).alias("period")
    paths = _paths(work, ingested.losses)
    set_aside = ingested.experience.set_aside
    path = pl.Series("path", paths).gather(set_aside["file"])
    triangle, adjustments = ingested.experience.triangle, work.settings.adjustments
    developed = adjustments.uses_chain_ladder
    return {
        "triangle": [triangle.frame().with_columns(period)] if triangle else [],
        "development_factors": [triangle.factors(adjustments.tail)]
        if triangle and developed
        else [],
        "experience": (cells.with_columns(period) for cells in _cells(ingested)),
        "claims": (claimed.with_columns(period) for claimed in _claims(ingested)),
        "period_totals": [ingested.totals.with_columns(period)],
        "set_aside": [set_aside.with_columns(period, path)],
    }


def _cells(ingested: Ingested) -> Iterator[pl.DataFrame]:
    portfolio = ingested.experience.portfolio
    changed = {
        "adjusted_exposure": "level_exposure" in portfolio.cell_columns,
        "adjusted_loss": "level_loss" in portfolio.cell_columns,
        "decay_weight": portfolio.decay != 1,
    }
    given = portfolio.given_by_bucket(portfolio.excess_load_columns())
    for bucket, contracts in zip(portfolio.buckets, given, strict=True):
        cells = adjusted_cells(portfolio.decay_weight(), bucket.load(), contracts)
        unchanged = (name for name, is_changed in changed.items() if not is_changed)
        yield cells.drop(unchanged).rename({"row": "contract_number"})


def _claims(ingested: Ingested) -> Iterator[pl.DataFrame]:
    first, built = 0, ingested.experience
    for load, bucket in zip(built.claims, built.portfolio.buckets, strict=False):
        yield (
            load()
            .rename({"id": "claim"}, strict=False)
            .with_columns(
                contract_number=pl.col("row") + first, file_number="file", adjusted_amount="capped"
            )
        )
        first += bucket.contracts
