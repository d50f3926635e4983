"""Portfolios for the tests of the methods, and helpers that read a fit's results."""

import numpy as np
import polars as pl

from support import FIXTURES, SMALL_PANEL, real_data


def small_panel():
    return pl.read_csv(SMALL_PANEL)


def workers_comp():
    names = {"CL": "contract", "YR": "period", "PR": "exposure", "LOSS": "loss"}
    return pl.read_csv(real_data("workers-comp.csv"), infer_schema_length=None).rename(names)


def hachemeister():
    wide = pl.read_csv(FIXTURES / "hachemeister-wide.csv")
    return balanced(wide[:, 1:13].to_numpy(), wide[:, 13:].to_numpy())


def balanced(x, w=None):
    """Return a portfolio from loss rates `x` and exposures `w`, with a row for each contract.

    Contracts and periods are numbered from 1.
    """
    x = np.asarray(x, dtype=float)
    contract, period = np.indices(x.shape) + 1
    frame = pl.DataFrame({"contract": contract.ravel(), "period": period.ravel()})
    if w is None:
        return frame.with_columns(loss=x.ravel())
    w = np.broadcast_to(w, x.shape).astype(float)
    return frame.with_columns(loss=(w * x).ravel(), exposure=w.ravel())


def ragged(histories):
    """Return a portfolio from a list of (loss rate, exposure) pairs for each contract.

    Contracts and periods are numbered from 1.
    """
    rows = [
        (contract, period, float(x * w), float(w))
        for contract, cells in enumerate(histories, 1)
        for period, (x, w) in enumerate(cells, 1)
    ]
    return pl.DataFrame(rows, ["contract", "period", "loss", "exposure"], orient="row")


def awkward(seed, contracts=25, periods=6):
    """Return a random portfolio full of edge cases.

    It has gaps, zero exposures, single periods, claim-free contracts and very uneven exposures.
    """
    rng = np.random.default_rng(seed)
    shape = (contracts, periods)
    w = rng.lognormal(0, 1.5, (contracts, 1)) * rng.lognormal(0, 0.5, shape)
    x = rng.gamma(3, 1, (contracts, 1)) * rng.gamma(4, 0.25, shape) * (rng.random(shape) > 0.2)
    x[0] = 0
    w[rng.random(shape) < 0.1] = 0
    w[:, -1] += w[:, -1] == 0
    kept = rng.random(shape) < rng.uniform(0.2, 1.2, (contracts, 1))
    kept[1], kept[:, -1] = False, True
    return balanced(x, w).filter(kept.ravel())


def histories(frame):
    """Return each contract's cells as the arrays (x, w, period), in order of contract id."""
    cells = frame.filter(pl.col("exposure") > 0).sort("contract", "period")
    return [
        tuple(
            np.array(column) for column in (c["loss"] / c["exposure"], c["exposure"], c["period"])
        )
        for c in cells.partition_by("contract", maintain_order=True)
    ]


def with_newcomer(frame, contract, **labels):
    """Return the frame with a new contract that has exposure only in the period being priced."""
    row = {"contract": contract, "period": frame["period"].max() + 1, "exposure": 1.0} | labels
    return pl.concat([frame, pl.DataFrame([row])], how="diagonal_relaxed")


def column(fit, name):
    """Return one column of a fit's premiums as an array."""
    return fit.premiums[name].to_numpy()


def parameter(fit, name):
    """Return one structure parameter of a fit that has a single segment."""
    return fit.structure[name].item()


def kinds(fit):
    """Return the kinds of a fit's findings."""
    return {finding.kind for finding in fit.findings}


def with_claims(frame, seed=0):
    """Return the cells with simulated losses and a claim `count`, and a frame of those claims."""
    rng = np.random.default_rng(seed)
    contract = frame["contract"].to_numpy()
    frequency, size = rng.gamma(4, 0.25, (2, contract.max() + 1))
    count = rng.poisson(frequency[contract] * frame["exposure"].to_numpy())
    cell = np.repeat(np.arange(frame.height), count)
    amount = rng.gamma(2, size[contract[cell]] / 2)
    frame = frame.with_columns(loss=np.bincount(cell, amount, frame.height), count=count)
    return frame, frame.select("contract", "period")[cell].with_columns(loss=amount)
