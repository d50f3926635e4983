"""Converting the fitted parameters of every method but `dynamic` to and from their JSON form."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from credcore.methods.buhlmann_straub import RandomEffects
from credcore.methods.classical import ClassicalParameters, Structure
from credcore.methods.hierarchical import Tree
from credcore.methods.regression.method import CollectiveLine
from credcore.saved import schema

# These methods keep their details as a plain tuple. Its elements are saved under these names.
_TUPLES = {
    "bootstrap": ("between", "within", "collective_variance"),
    "calibrated": ("lowest_premium", "collective_variance"),
    "gerber": ("lowest_premium", "collective_variance"),
}
_LINE_ERRORS = ("intercept_variance", "line_covariance", "slope_variance")
_PARTS = ("frequency", "severity")


def saved_classical(method: str, parameters: ClassicalParameters) -> schema.Classical:
    """Return the fitted parameters of any method but `dynamic`, in the form saved as JSON."""
    segments = {
        segment: schema.SegmentStructure(
            parameters=structure.parameters,
            newcomer_rmse=structure.newcomer_rmse,
            details=_details(method, structure.detail),
            groups=_groups(structure.detail.nodes) if method == "hierarchical" else [],
        )
        for segment, structure in parameters.structures.items()
    }
    return schema.Classical(segments=segments, balance_factors=parameters.balance_factors)


def restored_classical(method: str, saved: schema.Classical) -> ClassicalParameters:
    """Return the fitted parameters of any method but `dynamic`, rebuilt from their saved form."""
    structures = {
        segment: Structure(one.parameters, (), _detail(method, one), one.newcomer_rmse)
        for segment, one in saved.segments.items()
    }
    return ClassicalParameters(structures, saved.balance_factors)


def _details(method: str, detail: Any) -> dict[str, float]:
    """Return, by name, the figures that pricing needs beyond the structure parameters."""
    match method:
        case "buhlmann-straub":
            return {"collective_variance": detail.collective_variance}
        case "frequency-severity":
            steps = zip(_PARTS, detail, strict=True)
            return {f"{part}_variance": step.collective_variance for part, step in steps}
        case "limited-fluctuation":
            return {} if detail is None else {"within": detail}
        case "regression":
            return dict(zip(_LINE_ERRORS, detail.error[np.triu_indices(2)].tolist(), strict=True))
        case "hierarchical":
            return {}
    return dict(zip(_TUPLES[method], detail, strict=True))


def _detail(method: str, saved: schema.SegmentStructure) -> Any:
    """Return what a method needs for pricing beyond a segment's structure parameters.

    The result is rebuilt from the saved model, and becomes `Structure.detail`.
    """
    named = saved.parameters | saved.details
    match method:
        case "buhlmann-straub":
            return _random_effects(named, "within", "between", "collective", "collective_variance")
        case "frequency-severity":
            return tuple(
                _random_effects(named, f"within_{p}", f"between_{p}", f"mean_{p}", f"{p}_variance")
                for p in _PARTS
            )
        case "limited-fluctuation":
            return named.get("within")
        case "regression":
            between = _matrix(named, "between_intercept", "between_covariance", "between_slope")
            line = np.array([named["intercept"], named["slope"]])
            return CollectiveLine(line, _matrix(named, *_LINE_ERRORS), between, ())
        case "hierarchical":
            levels = _levels(len(saved.groups[0][0]))
            rows = [dict(zip(levels, path, strict=True)) | own for path, own in saved.groups]
            return Tree(pl.DataFrame(rows), tuple(n for n in levels if f"between_{n}" in named))
    return tuple(named[name] for name in _TUPLES[method])


def _random_effects(named: Mapping[str, float], *names: str) -> RandomEffects:
    """Return a Bühlmann–Straub model from the four saved figures with the given names."""
    within, between, collective, variance = (named[name] for name in names)
    return RandomEffects(within, between, collective, variance, ())


def _matrix(named: Mapping[str, float], first: str, both: str, second: str) -> Any:
    """Return the symmetric 2 × 2 matrix whose three distinct entries have the given names."""
    return np.array([[named[first], named[both]], [named[both], named[second]]])


def _levels(depth: int) -> list[str]:
    """Return the names of the columns of a hierarchy of the given depth, from the top down."""
    return ["segment", *(f"level_{number}" for number in range(1, depth))]


def _groups(nodes: pl.DataFrame) -> list[tuple[list[str], dict[str, float]]]:
    """Return each lowest group of a hierarchy as its labels from the top, and its estimates."""
    paths = nodes.select("segment", pl.selectors.starts_with("level_"))
    return list(zip(map(list, paths.rows()), nodes.drop(paths.columns).to_dicts(), strict=True))
