"""The homogeneous credibility premium of Wen, Mei and Zheng. Numbers are their equations."""

from typing import Annotated, Self

import numpy as np
import polars as pl
from pydantic import Field, model_validator

from credcore.errors import InputError, NotApplicableError
from credcore.findings import Finding, counted
from credcore.methods.base import Assumptions
from credcore.methods.bootstrap.exact import exact_moments
from credcore.methods.bootstrap.monte_carlo import sampled_moments
from credcore.methods.classical import ClassicalMethod, Structure, blend_arrays
from credcore.methods.shared.moments import Weights
from credcore.portfolio import Floats, hash_text, mix, number, where
from credcore.principles import WeightedCells
from credcore.settings import Settings


class Options(Settings):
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
    """h_i and s_i², the mean and variance of the resampled H̄ (4.16)."""
    cells, options = weighted.cells, model.options
    log_b, v, h_bar = weighted.log_b.to_numpy(), weighted.v.to_numpy(), weighted.h_bar.to_numpy()
    mean, variance = h_bar.copy(), h_bar * 0
    for members, index in cells.blocks(_varies(weighted)):
        block = log_b.take(index), v.take(index) - h_bar[members]
        if options.resamples is None:
            shift, variance[members] = exact_moments(*block)
        else:
            keys = hash_text(cells.contracts["contract"].gather(members))
            keys ^= mix(np.array([options.seed or 0], dtype=np.uint64))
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
    """Whether resampling can change a contract's H̄: its weighted cells are not all alike."""
    log_b, v = weighted.log_b.to_numpy(), weighted.v.to_numpy()
    if not log_b.min() > -np.inf:
        v = np.where(log_b > -np.inf, v, np.nan)
    highest, lowest = (weighted.cells.groups.extreme(pick, v) for pick in (np.fmax, np.fmin))
    return np.asarray(highest - lowest > 1e-14 * np.abs(highest))


def structure(contracts: pl.DataFrame, model: Assumptions) -> Structure:
    defined = contracts.drop_nulls("h_bar") if contracts["h_bar"].has_nulls() else contracts
    repeated = where(defined, defined["periods"].to_numpy() >= 2)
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

    uncapped = _z(defined, u, q, phi)
    z = pl.Series(np.minimum(uncapped, 1))
    blend_weights = z / number(z.max()) if number(z.max()) > 0 else defined["exposure"]
    collective = number(blend_weights.dot(defined["h_bar"])) / number(blend_weights.sum())  # 4.14
    supplied = model.options.collective

    # For the rmse: a bootstrap variance is (n − 1)/n of the true one, and q includes that noise.
    n = repeated["periods"]
    noise = m2.mean(repeated["boot_var"] * n / (n - 1))
    between = max(0.0, q - noise)
    spread = q if defined.height > 1 else noise
    collective_error = spread / defined.height if supplied is None else 0.0
    return Structure(
        {"u": u, "q": q, "p": p, "phi": phi}
        | {"collective": collective if supplied is None else supplied},
        _capped(int((uncapped > 1 + 1e-9).sum())),
        detail=(between, noise / mean_inverse_w, collective_error),
        newcomer_rmse=(between + collective_error) ** 0.5,
    )


@np.errstate(all="ignore")
def _z(contracts: pl.DataFrame, u: float, q: float, phi: float) -> Floats:
    """4.7, with p_i = φ / W_i."""
    spread = q + phi / contracts["exposure"].to_numpy()
    is_credited = (spread > 0) & contracts["h_bar"].is_not_null().to_numpy()
    return np.asarray(np.divide(u, spread, out=np.zeros(len(spread)), where=is_credited))


def _capped(contracts: int) -> tuple[Finding, ...]:
    message = (
        f"z came out above 1 for {counted(contracts, 'contract')} and was capped at 1, "
        "which prices on own experience alone. A few heavily weighted cells usually cause this: "
        "lower the loading, or use method 'dynamic'."
    )
    return (Finding("warning", "z-capped", message, rows=contracts),) if contracts else ()


@np.errstate(all="ignore")
def premiums(contracts: pl.DataFrame, fitted: Structure, _model: Assumptions) -> pl.DataFrame:
    between, noise, collective_error = fitted.detail
    own, collective = contracts["h_bar"], fitted["collective"]
    z = np.minimum(_z(contracts, fitted["u"], fitted["q"], fitted["phi"]), 1)
    mse = (1 - z) ** 2 * (between + collective_error)
    mse += z**2 * noise / contracts["exposure"].to_numpy()
    columns = contracts.select("boot_mean", "boot_var").get_columns()
    return blend_arrays(z, own, collective).hstack([*columns, pl.Series("rmse", np.sqrt(mse))])


BOOTSTRAP = ClassicalMethod(
    name="bootstrap",
    summary="The published estimator of Wen, Mei and Zheng, for any principle.",
    parameters={
        "u": "How far a contract's own experience moves with its true premium.",
        "q": "How much contracts' experience differs across the portfolio.",
        "p": "How much one contract's experience varies by chance, on average.",
        "phi": "That chance variation for one unit of exposure.",
    },
    options=Options,
    statistics=statistics,
    structure=structure,
    premiums=premiums,
)
