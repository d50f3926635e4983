"""Summarising each contract's history, for several credibility methods in one pass."""

from collections.abc import Sequence
from functools import partial

import polars as pl

from credcore.methods.base import Assumptions
from credcore.methods.classical.formulas import Formulas, weigh_cells
from credcore.methods.history import NO_HISTORY, h_bar_of, history_of
from credcore.portfolio import Cells, Portfolio, Stack
from credcore.principles import WeightedCells

Request = tuple[Formulas, Assumptions]


def statistics_of(portfolio: Portfolio, requests: Sequence[Request]) -> list[pl.DataFrame]:
    """Return a frame for each requested method, with its statistics of each contract's history.

    New business has no row. All the requests must have the same tariff.
    """
    groups = portfolio.contracts.select("segment", pl.selectors.starts_with("level_"))
    given = portfolio.contracts.select("contract", "segment")
    stacks = [Stack(portfolio.contracts.height) for _ in range(1 + len(requests))]
    for parts in portfolio.stream(partial(_bucket_statistics, requests), given):
        for stack, part in zip(stacks, parts, strict=True):
            stack.add(part)
    shared, *frames = (stack.frame() for stack in stacks)
    if shared.is_empty():
        return [NO_HISTORY] * len(requests)
    if shared.height < groups.height:
        groups = groups[shared["row"]]
    return [pl.DataFrame({c.name: c for c in (*shared, *groups, *frame)}) for frame in frames]


def _bucket_statistics(requests: Sequence[Request], cells: Cells) -> list[pl.DataFrame]:
    """Return a summary of each contract's history in `cells`, then each method's own statistics."""
    by_principle: dict[int, WeightedCells] = {}
    frames = []
    for method, model in requests:
        if id(model.principle) not in by_principle:
            by_principle[id(model.principle)] = weigh_cells(cells, model)
        weighted = by_principle[id(model.principle)]
        frames.append(pl.DataFrame([h_bar_of(weighted), *method.statistics(weighted, model)]))
    return [history_of(weighted), *frames]
