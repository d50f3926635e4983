"""The method `bootstrap`: the homogeneous credibility premium of Wen, Mei and Zheng.

Numbers such as 4.19 are their equations.
"""

from typing import Annotated, Self

import numpy as np
import polars as pl
from pydantic import Field, model_validator

from credcore.errors import InputError, NotApplicableError
from credcore.methods.base import Assumptions
from credcore.methods.bootstrap.exact import exact_moments
from credcore.methods.bootstrap.monte_carlo import sampled_moments
from credcore.methods.classical import ClassicalMethod, Structure, blend
from credcore.methods.shared.moments import Weights
from credcore.portfolio import hash_text, number, splitmix64
from credcore.principles import WeightedCells
from credcore.settings import Settings


class BootstrapOptions(Settings):
    """The options of the method `bootstrap`."""

    resamples: Annotated[int, Field(ge=2)] | None = None
    """Draw this many resamples of each contract, in place of the exact bootstrap."""
    seed: Annotated[int, Field(ge=0, lt=2**63)] | None = None
    """The seed of those draws; 0 if not given."""
    collective: float | None = None
    """A collective premium of your own, in place of the one estimated from the portfolio."""

    @model_validator(mode="after")
    def _seed_needs_draws(self) -> Self:
        if self.seed is not None and self.resamples is None:
            raise ValueError("'seed' needs 'resamples': the exact bootstrap draws nothing")
        return self


def statistics(weighted: WeightedCells, model: Assumptions) -> pl.DataFrame:
    """Return each contract's log total weight, and its experience's bootstrap mean and variance.

    See Wen, Mei and Zheng, equation 4.16.
    """
    cells, options = weighted.cells, model.options
    log_b, v, h_bar = weighted.log_b.to_numpy(), weighted.v.to_numpy(), weighted.h_bar.to_numpy()
    mean, variance = h_bar.copy(), h_bar * 0
    for members, index in cells.blocks(_varies(weighted)):
        block = log_b.take(index), v.take(index) - h_bar[members]
        if options.resamples is None:
            shift, variance[members] = exact_moments(*block)
        else:
            keys = hash_text(cells.contracts["contract"].gather(members))
            keys ^= splitmix64(np.array([options.seed or 0], dtype=np.uint64))
            shift, variance[members] = sampled_moments(*block, keys, options.resamples)
            if np.isnan(shift).any():
                raise InputError(
                    f"With resamples = {options.resamples}, a contract has fewer than two "
                    "resamples of any weight. Raise it, or leave it out for the exact bootstrap."
                )
        mean[members] += shift
    columns = {"log_m": weighted.log_m, "boot_mean": mean, "boot_var": variance}
    return pl.DataFrame(columns, nan_to_null=True)


def _varies(weighted: WeightedCells) -> np.typing.NDArray[np.bool_]:
    """Return whether resampling each contract's periods can change its weighted mean experience."""
    v = np.where(weighted.log_b.to_numpy() > -np.inf, weighted.v.to_numpy(), np.nan)
    highest, lowest = (weighted.cells.groups.extreme(pick, v) for pick in (np.fmax, np.fmin))
    return np.asarray(highest - lowest > 1e-14 * np.abs(highest))


def structure(contracts: pl.DataFrame, model: Assumptions) -> Structure:
    """Return the collective premium and the structure parameters of the method `bootstrap`.

    Across contracts, `u` is the covariance of own experience with its bootstrap mean, and `q` is
    the variance of that mean. `p` is the mean bootstrap variance, and `phi` is that variance for
    one unit of exposure.
    """
    defined = contracts.drop_nulls("h_bar")
    repeated = defined.filter(pl.col("periods") >= 2)
    if repeated.is_empty():
        raise NotApplicableError("it needs a contract with two periods and a weight h(x) above 0")

    m = Weights.from_logs(defined["log_m"])
    h = m.deviations(defined["boot_mean"])
    u = max(0.0, m.mean(m.deviations(defined["h_bar"]) * h))  # 4.19
    q = m.mean(h * h)  # 4.20

    m2 = m if repeated.height == defined.height else Weights.from_logs(repeated["log_m"])
    mean_inverse_w = m2.mean(1 / repeated["exposure"])
    p = m2.mean(repeated["boot_var"])  # 4.22
    phi = p / mean_inverse_w

    uncapped = defined.select(_uncapped_z(u, q, phi)).to_series()
    z = uncapped.clip(upper_bound=1)
    weights = z / number(z.max()) if number(z.max()) > 0 else defined["exposure"]
    collective = number(weights.dot(defined["h_bar"])) / number(weights.sum())  # 4.14
    supplied = model.options.collective

    # For the rmse: a bootstrap variance is (n − 1)/n of the true one, and q includes that noise.
    n = repeated["periods"]
    noise = m2.mean(repeated["boot_var"] * n / (n - 1))
    between = max(0.0, q - noise)
    variance = q if defined.height > 1 else noise
    collective_error = variance / defined.height if supplied is None else 0.0
    return Structure(
        {"u": u, "q": q, "p": p, "phi": phi}
        | {"collective": collective if supplied is None else supplied},
        detail=(between, noise / mean_inverse_w, collective_error),
        newcomer_rmse=(between + collective_error) ** 0.5,
        capped_contracts=int((uncapped > 1 + 1e-9).sum()),
    )


def _uncapped_z(u: float, q: float, phi: float) -> pl.Expr:
    """Return each contract's credibility z = u / (q + phi / exposure), before it is capped at 1.

    z is 0 where the ratio or the contract's own experience is undefined. u, q and phi are structure
    parameters (Wen, Mei and Zheng, equation 4.7).
    """
    variance = q + phi / pl.col("exposure")
    return pl.when(variance > 0, pl.col("h_bar").is_not_null()).then(u / variance).otherwise(0.0)


def premiums(contracts: pl.DataFrame, fitted: Structure, _model: Assumptions) -> pl.DataFrame:
    """Return each contract's premium z·(own experience) + (1 − z)·collective, with z at most 1."""
    between, noise, collective_error = fitted.detail
    z, uncapped = pl.col("z"), _uncapped_z(fitted["u"], fitted["q"], fitted["phi"])
    mse = (1 - z) ** 2 * (between + collective_error) + z**2 * noise / pl.col("exposure")
    return contracts.with_columns(z=uncapped.clip(upper_bound=1)).select(
        *blend(z, pl.col("h_bar"), fitted["collective"]), "boot_mean", "boot_var", rmse=mse.sqrt()
    )


BOOTSTRAP = ClassicalMethod(
    name="bootstrap",
    summary="The published estimator of Wen, Mei and Zheng, for any principle.",
    parameters={
        "u": "How far a contract's own experience moves with its true premium.",
        "q": "How much contracts' experience differs across the portfolio.",
        "p": "How much one contract's experience varies by chance, on average.",
        "phi": "That chance variation for one unit of exposure.",
    },
    options=BootstrapOptions,
    statistics=statistics,
    structure=structure,
    premiums=premiums,
)
