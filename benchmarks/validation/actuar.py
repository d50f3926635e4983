"""Tables that compare credcore with the stored results of R's actuar package."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

import credcore
from benchmarks.markdown import table
from benchmarks.validation import portfolios
from benchmarks.validation.portfolios import reference
from credcore import known

_HEADER = ("model", "estimator", "premiums", "z")
_OUR_NAMES = {
    "shape": "prior_shape",
    "rate": "prior_rate",
    "mean": "prior_mean",
    "sd": "prior_sd",
    "shape1": "prior_alpha",
    "shape2": "prior_beta",
    "shape.lik": "shape",
    "sd.lik": "sd",
    "min": "minimum",
}


def tables() -> dict[str, str]:
    """Return the table for Hachemeister's data and the conjugate priors, by name."""
    frame, theirs = portfolios.hachemeister(), reference("actuar")["hachemeister"]
    unweighted = frame.select("contract", "period", loss="ratio")
    rows = [
        ("Bühlmann", "`unbiased`", *_errors(unweighted, "buhlmann-straub", theirs["buhlmann"])),
        *_weighted_models(frame, theirs),
        *_regression(frame, theirs["regression_period_13"]),
        ("nine conjugate pairs", "exact", *_conjugate()),
    ]
    return {"actuar": table(_HEADER, rows, labels=2)}


def real_tables(folder: Path) -> dict[str, str]:
    """Return the table for the workers' compensation data, by its name in the docs."""
    rows = _weighted_models(portfolios.workers_comp(folder), reference("actuar")["workers_comp"])
    return {"actuar-workers-comp": table(_HEADER, rows, labels=2)}


def _error(ours: ArrayLike, theirs: ArrayLike) -> str:
    """Return the largest relative difference, as text. The stored figures have only 13 digits."""
    error = np.abs(np.asarray(ours) / np.asarray(theirs) - 1).max()
    return "< 1e-11" if error < 1e-11 else f"{error:.0e}"


def _errors(frame: pl.DataFrame, method: str, theirs: Any, **options: Any) -> list[str]:
    """Fit a method, and return how far its premiums and its z are from actuar's."""
    ours = credcore.fit(frame, "net", method, **options).premiums
    return [_error(ours[name], theirs[name]) if name in theirs else "" for name in ("premium", "z")]


def _weighted_models(frame: pl.DataFrame, theirs: Any) -> Iterator[tuple[str, ...]]:
    """Yield a row for each estimator of the Bühlmann–Straub and hierarchical models."""
    for estimator, case in theirs["buhlmann_straub"].items():
        errors = _errors(frame, "buhlmann-straub", case, estimator=estimator)
        yield "Bühlmann–Straub", f"`{estimator}`", *errors
    for estimator in ("Buhlmann-Gisler", "Ohlsson", "iterative"):
        case = theirs["hierarchical"][estimator]
        lowest = {"premium": case["premium_by_level"][-1], "z": case["z_by_level"][-1]}
        errors = _errors(
            frame, "hierarchical", lowest, levels=["cohort"], estimator=estimator.lower()
        )
        yield "hierarchical", f"`{estimator.lower()}`", *errors


def _regression(frame: pl.DataFrame, theirs: Any) -> Iterator[tuple[str, ...]]:
    """Yield a row for each variant of Hachemeister's regression model."""
    for name, premiums in theirs.items():
        intercept, estimator = name.split("_")
        options = {"intercept": intercept, "estimator": estimator}
        errors = _errors(frame, "regression", {"premium": premiums}, **options)
        yield f"regression at the {intercept}", f"`{estimator}`", *errors


def _conjugate() -> Iterator[str]:
    """Yield the largest relative error over the conjugate priors: of the premium, then of z."""
    cases, ours = reference("actuar")["conjugate"], []
    for case in cases:
        likelihood = case["likelihood"].replace(" ", "-")
        names = _OUR_NAMES | {"size": "trials" if likelihood == "binomial" else "successes"}
        given = {names[name]: value for name, value in case["parameters"].items()}
        if likelihood == "pareto":
            shape = known.pareto_shape(case["history"], **given)
            ours.append((shape.posterior_mean, shape.z))
        else:
            result = known.conjugate_premium(likelihood, case["history"], **given)
            ours.append((result.premium, result.z))
    for name, figures in zip(("premium", "z"), zip(*ours, strict=True), strict=True):
        yield _error(figures, [case[name] for case in cases])
