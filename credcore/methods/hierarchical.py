"""The method `hierarchical`: Jewell's credibility model, with any number of levels.

The variances are estimated from the contracts upwards, and the premiums from the top downwards.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from credcore.findings import Finding
from credcore.methods.base import Assumptions, refuse_loaded
from credcore.methods.buhlmann_straub import statistics, within_variance
from credcore.methods.classical import ClassicalMethod, Structure, blend
from credcore.methods.shared.between import LevelEstimator, Siblings, no_between_variance
from credcore.portfolio import Groups, Indices, Portfolio, number
from credcore.settings import Settings


class HierarchicalOptions(Settings):
    """The options of the method `hierarchical`."""

    estimator: LevelEstimator = "buhlmann-gisler"
    """How each level's between variance is estimated."""


@dataclass(frozen=True)
class Tree:
    """The fitted hierarchy of groups.

    `nodes` has a row for each lowest group, with its labels from the top down and the z and
    premium of each group on that path. `shown` names the levels that are reported.
    """

    nodes: pl.DataFrame
    shown: tuple[str, ...]


def _levels(contracts: pl.DataFrame) -> list[str]:
    """Return the names of the hierarchy's columns from the top down, starting with `segment`.

    A single segment is a level with one node, which changes no premium.
    """
    numbered = [name for name in contracts.columns if name.startswith("level_")]
    return ["segment", *sorted(numbered, key=lambda name: (len(name), name))]


def refuses(portfolio: Portfolio, model: Assumptions) -> str | None:
    """Return the reason that the method cannot be used: no groups, or a loaded principle."""
    if len(_levels(portfolio.contracts)) == len(portfolio.segments) == 1:
        return (
            "it needs groups of contracts. Name a segment column that has two or more segments, or "
            "the hierarchy's columns from the top down as levels"
        )
    return refuse_loaded(portfolio, model)


def _parents(contracts: pl.DataFrame, paths: pl.DataFrame) -> tuple[list[Indices], list[Groups]]:
    """Return, for each level of the hierarchy, every node's parent and the rows in each node.

    The rows are those of `paths`, the sorted labels of the lowest groups. Both lists run from the
    top down. The list of parents ends with one more array, for the contracts.
    """
    groups = [Groups.of(*paths[:, : depth + 1]) for depth in range(paths.width)]
    above = [np.zeros(paths.height), *(level.numbers.to_numpy() for level in groups)]
    parents = [number[level.offsets[:-1]] for number, level in zip(above, groups, strict=False)]
    parents.append(_look_up(contracts, paths.with_row_index("path"))["path"].to_numpy())
    return [parent.astype(np.intp) for parent in parents], groups


def _look_up(contracts: pl.DataFrame, nodes: pl.DataFrame) -> pl.DataFrame:
    """Return each contract's row in `nodes`, a table of the hierarchy's groups.

    Rows are matched on those columns of the hierarchy that `nodes` has.
    """
    path = [name for name in _levels(contracts) if name in nodes]
    return contracts.select(path).join(nodes, path, "left", maintain_order="left")


def structure(contracts: pl.DataFrame, model: Assumptions) -> Structure:
    """Return each level's between variance, and the z and premium of every group."""
    levels = _levels(contracts)
    paths = contracts.select(levels).unique().sort(levels)
    parents, groups = _parents(contracts, paths)

    within = sigma = within_variance(contracts)
    y, volume = contracts["h_bar"].to_numpy(), contracts["exposure"].to_numpy()
    fitted: dict[str, tuple[Siblings, float]] = {}
    for name, parent in zip(["contracts", *levels[::-1]], parents[::-1], strict=True):
        siblings = Siblings(y, volume, parent, sigma)
        a = siblings.between(model.options.estimator)
        fitted[name] = siblings, a
        weight = siblings.z(a) if a else volume
        y, volume, sigma = siblings.mean(weight), siblings.sum(weight), a or sigma

    premium, mse, nodes = y, sigma / volume, paths
    for name, level in zip(levels, groups, strict=True):
        siblings, a = fitted[name]
        z = siblings.z(a)
        premium = z * siblings.y + (1 - z) * premium[siblings.parent]
        mse = (1 - z) * a + (1 - z) ** 2 * mse[siblings.parent]
        results = {f"z_{name}": z, f"premium_{name}": premium}
        nodes = nodes.with_columns(pl.DataFrame(results)[level.numbers])

    shown = levels if len(groups[0]) > 1 else levels[1:]
    variances = {f"between_{name}": fitted[name][1] for name in [*shown, "contracts"]}
    return Structure(
        {"collective": y.item(), **variances, "within": within},
        tuple(_findings({name: fitted[name] for name in [*shown, "contracts"]})),
        Tree(nodes.with_columns(parent_premium=premium, parent_mse=mse), tuple(shown)),
        newcomer_rmse=(variances["between_contracts"] + number(mse.mean())) ** 0.5,
    )


def _findings(fitted: dict[str, tuple[Siblings, float]]) -> Iterator[Finding]:
    """Yield a warning for each hierarchy level that splits no group, or has no between variance."""
    for name, (siblings, a) in fitted.items():
        subject = {"contracts": "Contracts", "segment": "Segments"}.get(name, f"Groups of {name}")
        if siblings.degrees == 0:
            message = (
                f"{subject} never share a parent, so their differences cannot be told from those "
                "of the level above, and their z is 0. Leave out the level that divides nothing."
            )
            yield Finding("warning", "level-undivided", message)
        elif a == 0:
            yield no_between_variance(subject)


def premiums(contracts: pl.DataFrame, fitted: Structure, _model: Assumptions) -> pl.DataFrame:
    """Return each contract's blend of its own experience with the premium of its lowest group."""
    tree: Tree = fitted.detail
    a, exposure, z = fitted["between_contracts"], pl.col("exposure"), pl.col("z")
    rows = _look_up(contracts, tree.nodes).hstack(contracts.select("h_bar", "exposure"))
    return rows.with_columns(
        z=exposure / (exposure + fitted["within"] / a) if a else pl.lit(0.0)
    ).select(
        *blend(z, pl.col("h_bar"), pl.col("parent_premium")),
        *(f"{result}_{name}" for name in tree.shown for result in ("z", "premium")),
        rmse=((1 - z) * a + (1 - z) ** 2 * pl.col("parent_mse")).sqrt(),
    )


def newcomers(contracts: pl.DataFrame, fitted: Structure, _model: Assumptions) -> pl.Series:
    """Return, for each new contract, the premium of its lowest group that has experience."""
    levels = _levels(contracts)
    premium = pl.repeat(fitted["collective"], contracts.height, eager=True)
    for depth, name in enumerate(levels, 1):
        known = fitted.detail.nodes.select(*levels[:depth], f"premium_{name}").unique()
        premium = _look_up(contracts, known)[f"premium_{name}"].fill_null(premium)
    return premium


HIERARCHICAL = ClassicalMethod(
    name="hierarchical",
    summary="Jewell's net premium: blends each contract with its group, and so on upwards.",
    parameters={
        "between_segment": "How much segments' true mean losses differ.",
        "between_level_": "How much this level's groups truly differ within one parent.",
        "between_contracts": "How much contracts' true mean losses differ within one group.",
        "within": "How much losses vary by chance, for one unit of exposure.",
    },
    options=HierarchicalOptions,
    refuses=refuses,
    statistics=statistics,
    structure=structure,
    premiums=premiums,
    newcomers=newcomers,
    pools_segments=True,
    uses_levels=True,
)
