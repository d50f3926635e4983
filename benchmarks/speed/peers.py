"""Timers for the same work in other packages. A timer is None if its package is not installed."""

import importlib.util
import math
import shutil
import subprocess
from pathlib import Path

import numpy as np
import polars as pl
import scipy.stats

from benchmarks.speed.measuring import Cost, Work, call, command
from credcore.portfolio import Floats

_R_SCRIPT = Path(__file__).with_name("actuar.R")
_SAMPLE = 5_000
_AT_ONCE = 100


def scipy_bootstrap(frame: pl.DataFrame, periods: int, esscher: float) -> Work:
    """Return a timer of SciPy drawing 1,000 resamples of each contract's H̄.

    Only a sample of the contracts is timed, and the time is scaled up to all of them.
    """
    w, loss = (frame[name].to_numpy().reshape(-1, periods) for name in ("exposure", "loss"))
    sample = min(_SAMPLE, len(w))

    def h_bar(top: Floats, bottom: Floats, axis: int) -> Floats:
        return np.asarray(top.sum(axis) / bottom.sum(axis))

    def resample() -> None:
        for first in range(0, sample, _AT_ONCE):
            rows = slice(first, min(sample, first + _AT_ONCE))
            x = loss[rows] / w[rows]
            b = w[rows] * np.exp(esscher * x)
            scipy.stats.bootstrap(
                (b * x, b), h_bar, n_resamples=1000, paired=True, axis=1, method="percentile", rng=1
            )

    resample()
    return lambda: call(resample, len(w) / sample)


def _has_actuar() -> bool:
    loading = ["Rscript", "-e", "library(actuar); library(data.table)"]
    return (
        bool(shutil.which("Rscript"))
        and not subprocess.run(loading, capture_output=True).returncode
    )


def actuar_script(csv: Path) -> Work | None:
    """Return a timer of the whole R script, from reading the CSV file to the premiums."""
    return (lambda: command("Rscript", _R_SCRIPT, csv)) if _has_actuar() else None


def actuar_cm(csv: Path, mean_premium: float) -> Work | None:
    """Return a timer of actuar's `cm` and `predict` alone, on data already in its wide layout.

    The benchmark stops if actuar's mean premium differs from `mean_premium`.
    """

    def work() -> Cost:
        printed = subprocess.check_output(["Rscript", _R_SCRIPT, csv], text=True)
        seconds, found = map(float, printed.split())
        if not math.isclose(found, mean_premium, rel_tol=1e-9):
            raise SystemExit(f"actuar's mean premium is {found}, and credcore's {mean_premium}.")
        return Cost(seconds)

    return work if _has_actuar() else None


def actuarcredibility(frame: pl.DataFrame) -> Work | None:
    """Return a timer of the Bühlmann–Straub fit and premiums of `actuarcredibility`."""
    if importlib.util.find_spec("actuarcredibility") is None:
        return None
    model = importlib.import_module("actuarcredibility").BuhlmannStraubModel
    table = frame.with_columns(ratio=pl.col("loss") / pl.col("exposure")).to_pandas()

    def price(rows: int | None = None) -> object:
        return model().fit(table[:rows], "contract", "ratio", "exposure").credibility_premium()

    price(200_000)  # to warm up
    return lambda: call(price)


def gpboost(motor: pl.DataFrame) -> Work | None:
    """Return a timer of GPBoost fitting a Poisson GLMM with a random intercept for each policy.

    Building the design matrix is not timed.
    """
    if importlib.util.find_spec("gpboost") is None:
        return None
    model = importlib.import_module("gpboost").GPModel
    dummies = motor.select("^f_.*$").to_dummies(drop_first=True).to_numpy()
    design = np.column_stack([np.ones(motor.height), dummies])
    ids, counts = motor["contract"].rank("dense").to_numpy(), motor["loss"].to_numpy()
    offset = np.log(motor["exposure"].to_numpy())
    return lambda: call(
        lambda: model(group_data=ids, likelihood="poisson").fit(y=counts, X=design, offset=offset)
    )


def glum(motor: pl.DataFrame) -> Work:
    """Return a timer of glum fitting a ridge Poisson GLM with one fixed penalty."""
    from glum import GeneralizedLinearRegressor

    factors = motor.select("^f_.*$").to_pandas().astype("category")
    exposure = motor["exposure"].to_numpy()
    rate = motor["loss"].to_numpy() / exposure

    def fit() -> object:
        model = GeneralizedLinearRegressor(family="poisson", alpha=1e-4, l1_ratio=0)
        return model.fit(factors, rate, sample_weight=exposure)

    fit()
    return lambda: call(fit)
