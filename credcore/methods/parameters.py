"""The table of a fit's structure parameters, and the explanation of each parameter."""

from collections.abc import Mapping

import polars as pl

from credcore.methods.base import Method
from credcore.portfolio import Portfolio
from credcore.principles import FAMILIES, NamedPrinciple, Principle

OF = "_of_"
"""The separator in a segment's own parameter of `dynamic`: the name, this, and the segment."""

_PARAMETER_NAMES = {"λ": "lambda", "α": "alpha", "q": "threshold"}

_SHARED_PARAMETERS = {
    "collective": "The premium of a contract with no experience of its own.",
    "base_rate": "The rate that the tariff's relativities, and any manual rate, multiply.",
    "lambda": "The principle's λ, per unit of loss per exposure.",
    "alpha": "The principle's proportional loading α.",
    "threshold": "The principle's q: only losses above it count.",
    "excess_load": "The losses above the claim cap, as a share of those below it.",
    "balance_factor": "The factor that brings the premiums to the loading asked for.",
}


def explain_parameter(method: Method, name: str) -> str | None:
    """Return a parameter's meaning in plain words, or None if the name is unknown.

    A name with a suffix, such as `between_level_2`, takes the meaning of its longest known
    prefix.
    """
    meanings = {**_SHARED_PARAMETERS, **method.parameters}
    prefixes = [key for key in meanings if name.startswith(key)]
    return meanings[max(prefixes, key=len)] if prefixes else None


def parameter_table(
    portfolio: Portfolio,
    principle: Principle,
    by_segment: Mapping[str, Mapping[str, float]],
    *,
    pooled: bool = False,
) -> pl.DataFrame:
    """Return a row for each segment and structure parameter.

    The rows include the premium principle's parameter, and any load for losses above the claim cap.
    `pooled` means that one set of parameters serves all the segments. Each segment's load is then
    listed with the segment's name as a suffix.
    """
    shared = {}
    if isinstance(principle, NamedPrinciple) and (symbol := FAMILIES[principle.family].symbol):
        shared[_PARAMETER_NAMES.get(symbol, symbol)] = principle.parameter
    loads, rows = portfolio.excess_loads, []
    for segment, parameters in by_segment.items():
        members = list(portfolio.segments) if pooled else [segment]
        excess = {
            "excess_load" + (f"_{member}" if len(members) > 1 else ""): loads.get(member, 0.0)
            for member in (members if loads else ())
        }
        # These two go last, because programs may rely on the order of `Fit.structure`'s columns.
        last = [name for name in ("balance_factor", "base_rate") if name in parameters]
        named = {**parameters, **shared, **excess}
        rows += [(segment, name, named[name]) for name in sorted(named, key=last.__contains__)]
    schema = {"segment": pl.String, "name": pl.String, "value": pl.Float64}
    return pl.DataFrame(rows, schema=schema, orient="row")
