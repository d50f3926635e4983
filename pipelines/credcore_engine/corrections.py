"""Finding which later corrections to credcore's calculations would change an old run's prices.

docs/warehouse.md lists all the corrections.
"""

import json
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import polars as pl

from credcore.portfolio import Portfolio
from credcore.rating import Rating
from credcore.tariff import SAMPLE_CELLS
from credcore_warehouse.queries.runs import Run

Files = list[dict[str, Any]]


def since_format_1(run: Run, files: Files, read: dict[str, dict[str, str]]) -> Iterator[str]:
    """Yield a description of each fix made in warehouse format 2 that affects this older run.

    `read` maps each input file's SHA-256 to the file format that credcore now detects in it.
    """
    if not run["digest_made_later"]:
        return
    if "start" in run.settings["experience"] and "claims" not in run.settings:
        yield (
            "A term of up to 18 months that carries its own loss now goes whole into the period "
            "of its inception. The run shared it among the periods by days."
        )
    factor, most = run["rebalance_factor"], Rating().max_rebalance
    if factor is not None and not 1 / most <= factor <= most:
        yield (
            f"The rebalancing factor now stays between {1 / most:g} and {most:g}, by "
            f"rating.max_rebalance. The run's was {factor:.4g}."
        )
    for file in files:
        then, now = json.loads(file["detected"]), read[file["sha256"]]
        if any(then.get(key) != now.get(key) for key in ("date system", "date order", "periods")):
            yield f"The dates or periods of {Path(file['path']).name} are now read differently."


def since_format_2(run: Run, portfolio: Portfolio) -> Iterator[str]:
    """Yield a description of each fix made in warehouse format 3 that affects this older run.

    `portfolio` is the run's experience by contract and period, rebuilt by the current release.
    """
    if run["method"] == "dynamic":
        yield (
            "Method 'dynamic' now caps large losses before it fits anything, values claims at the "
            "contract's own size, and gives each segment its own level and large-loss load."
        )
    for factor in (factor for factor in portfolio.factors if factor.is_curve):
        parts = portfolio.map_stored(partial(_has_blanks, factor.column))
        if any(parts) or portfolio.contracts[factor.column].has_nulls():
            yield f"A blank '{factor.name}' is now priced near the mean of that factor's curve."
    if portfolio.has_tariff and portfolio.contracts.height * len(portfolio.periods) > SAMPLE_CELLS:
        yield (
            f"A tariff now starts from a sample only where there are over {SAMPLE_CELLS:,} cells, "
            "and the sample is drawn by their true number and by segment."
        )


def _has_blanks(column: str, cells: pl.DataFrame, _contracts: pl.DataFrame) -> bool:
    return cells[column].has_nulls()
