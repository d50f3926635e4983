"""A fit's structure parameters as a table, and in plain words."""

import polars as pl

from credcore.methods.estimating import Estimator, Structures
from credcore.methods.registry import METHODS
from credcore.portfolio import Portfolio
from credcore.principles import FAMILIES, Named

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


def explain_parameter(method: str, name: str) -> str | None:
    """A name made at run time, such as one for each level, is explained by its longest prefix."""
    meanings = {**_SHARED_PARAMETERS, **METHODS[method].parameters}
    prefixes = [key for key in meanings if name.startswith(key)]
    return meanings[max(prefixes, key=len)] if prefixes else None


def parameter_table(
    portfolio: Portfolio, estimator: Estimator, structures: Structures, factors: dict[str, float]
) -> pl.DataFrame:
    principle, shared = estimator.model.principle, {}
    if isinstance(principle, Named) and (symbol := FAMILIES[principle.family].symbol):
        shared[_PARAMETER_NAMES.get(symbol, symbol)] = principle.parameter
    loads, rows = portfolio.excess_loads, []
    for segment, fitted in structures.by_segment.items():
        # One structure over several segments lists each one's load under its name.
        members = list(portfolio.segments) if estimator.method.pools_segments else [segment]
        own = {
            "excess_load" + (f"_{member}" if len(members) > 1 else ""): loads.get(member, 0.0)
            for member in (members if loads else ())
        }
        own |= {"balance_factor": factors[members[0]]} if factors else {}
        if estimator.model.tariff and not estimator.method.learn:
            own["base_rate"] = fitted["collective"] * estimator.model.tariff.base
        rows += [(segment, *item) for item in (fitted.parameters | shared | own).items()]
    schema = {"segment": pl.String, "name": pl.String, "value": pl.Float64}
    return pl.DataFrame(rows, schema=schema, orient="row")
