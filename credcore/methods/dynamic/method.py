"""premium = tariff × modifier × loading, where modifier = z · own experience + (1 − z)."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from credcore.errors import InputError
from credcore.findings import Finding, counted
from credcore.methods.base import Method, Model, Structure
from credcore.methods.dynamic.learning import Followed, Learnt, learn
from credcore.methods.dynamic.signals import COUNTS, TRIMMED, Observed
from credcore.portfolio import Cells, Floats, Portfolio, in_slices, number, stacked
from credcore.principles import WeightedCells, asked_loading, net_factor
from credcore.tariff import CodedCells

_AGES_SHOWN = 10
# Recoveries lower the level no further than to this share of the losses before them.
_LEAST_LEVEL = 0.05
# Margins that would need more scaling than this say nothing of who should bear the loading.
_MOST_SCALING = 20
_UNLOADED_SHARE = 0.25
_LARGE_LAG = 1.5
_SUMS = ("loss", "gross", "recent_actual", "recent_expected", "with_tail", "without_tail")


def refuses(portfolio: Portfolio, _model: Model) -> str | None:
    if portfolio.decay != 1:
        return "it learns for itself how fast experience fades, so remove decay"
    return None


def _followed(cells: Cells, model: Model) -> Followed:
    learnt: Learnt = model.learnt
    if COUNTS in learnt.tuning.ks and "claims" not in cells.frame:
        raise InputError("These prices rest on claim counts too. Give each period's claims.")
    coded = CodedCells(cells, learnt.coding)
    return Followed(Observed(coded, learnt.signals, model.pricing_period), learnt.tuning)


def statistics(weighted: WeightedCells, model: Model) -> pl.DataFrame:
    """Each contract's z and own experience, and its part in the sums that set the level."""
    learnt: Learnt = model.learnt
    followed = _followed(weighted.cells, model)
    observed, runs = followed.observed, weighted.cells.runs
    cells, trimmed = observed.cells, observed.cells.w * observed.trimmed
    foretold = cells.mean(learnt.signals.expected[TRIMMED].coefficients)
    foretold *= cells.w * (1 + followed.departure.before)
    sums = {
        "z": followed.weights[0],
        "weighted_ratio": followed.weights[1],
        "gross": cells.w * cells.x,
        "recent_actual": observed.recency * trimmed,
        "recent_expected": observed.recency * foretold,
        "with_tail": trimmed * cells.profiles.relativities(learnt.signals.tail),
        "without_tail": trimmed,
    }
    return pl.DataFrame(
        {name: runs.add(per_cell) for name, per_cell in sums.items()}
        | {"exposure": weighted.exposure, "loss": weighted.loss}
        | {"unexplained": followed.variance.priced}
        | {"own_ratio": weighted.h_bar * weighted.exposure / weighted.loss.clip(lower_bound=0)}
        | {"usual_exposure": observed.exposure_so_far()[1] * learnt.coding.units.exposure}
        | {"last_exposure": weighted.cells.w.to_numpy()[runs.offsets[1:] - 1]}
    )


def period_weights(weighted: WeightedCells, model: Model) -> tuple[Floats, Floats]:
    weight, amount = _followed(weighted.cells, model).weights
    return weight, amount / weight


def structure(contracts: pl.DataFrame, model: Model) -> Structure:
    learnt: Learnt = model.learnt
    units, tuning = learnt.coding.units, learnt.tuning
    sums = {name: number(contracts[name].sum()) for name in _SUMS}
    gross = sums["gross"] * units.exposure * units.loss
    losses = max(sums["loss"], _LEAST_LEVEL * gross)
    level = sums["recent_actual"] / sums["recent_expected"]
    level *= losses / units.exposure / sums["with_tail"]
    fitted = Structure({"base_rate": level * learnt.tariff.base, "margin_scale": 1.0}, detail=level)
    in_force = learnt.tariff.with_errors(contracts.filter("in_force"))
    fitted = _carrying_the_loading(in_force, _keeping_the_total(in_force, fitted, model), model)

    priced, exposure = _priced(in_force, fitted, model), _exposure(in_force, learnt)
    parameters = {
        "collective": np.average(priced["collective"], weights=exposure),
        **fitted.parameters,
        "persistence": tuning.persistence,
        "exposure_lag": tuning.lag,
        "between": learnt.between,
        "large_loss_load": sums["gross"] / sums["without_tail"] - 1,
        **{f"share_{name}": share for name, share in tuning.shares.items()},
        **{f"k_{name}": k * units.exposure for name, k in tuning.ks.items()},
        **_by_age(learnt.age_weights),
    }
    findings = (*fitted.findings, *_recoveries(sums["loss"], losses))
    return Structure(
        {name: float(value) for name, value in parameters.items()}, findings, fitted.detail
    )


def _by_age(weights: Floats) -> dict[str, float]:
    shown = [*weights[: _AGES_SHOWN - 1], weights[_AGES_SHOWN - 1 :].sum()][: len(weights)]
    return {f"weight_age_{age}": weight for age, weight in enumerate(shown, 1)}


def _recoveries(net: float, priced: float) -> Iterator[Finding]:
    if net < priced:
        message = (
            f"Recoveries leave total losses of {net:,.2f}, so the premiums were set at "
            f"{_LEAST_LEVEL:.0%} of the losses before them. Check the signs of the amounts."
        )
        yield Finding("critical", "recoveries-exceed-losses", message, amount=priced - net)


def _keeping_the_total(in_force: pl.DataFrame, fitted: Structure, model: Model) -> Structure:
    """The lag only moves premium between contracts, so exposure given in part cannot raise all."""
    priced = _priced(in_force, fitted, model)
    amounts = priced["expected_rate"].to_numpy() * _exposure(in_force, model.learnt)
    lag = priced["exposure_change"].to_numpy()
    scale = float(amounts @ (1 / lag) / amounts.sum())
    findings = []
    if (far := lag * scale > _LARGE_LAG).any():
        message = (
            f"The exposure priced is far below that of recent periods for "
            f"{counted(int(far.sum()), 'contract')}. In this book losses follow exposure with a "
            f"lag, so their rates are up to {lag.max() * scale:.1f} times what they would be. If "
            "that exposure is for part of the period only, give the whole period's."
        )
        amount = float((amounts * (scale - 1 / lag))[far].sum())
        concerned = in_force["contract"].filter(far)
        findings.append(
            Finding("warning", "exposure-fell", message, len(concerned), amount, concerned)
        )
    parameters = fitted.parameters | {"base_rate": fitted["base_rate"] * scale}
    return Structure(parameters, tuple(findings), fitted.detail * scale)


def _carrying_the_loading(in_force: pl.DataFrame, fitted: Structure, model: Model) -> Structure:
    """All margins are scaled by one factor, so that the book carries the loading asked for."""
    asked = asked_loading(model.principle) if net_factor(model.principle) is None else None
    even = asked or 0.0
    if model.learnt.loading is not None:
        if asked is None and not model.learnt.loading.slopes.any():
            return fitted
        priced, exposure = _priced(in_force, fitted, model), _exposure(in_force, model.learnt)
        found = _achieved(priced, exposure)
        if asked is None or found * _MOST_SCALING > asked:
            scale = 1.0 if asked is None else asked / found
            uneven = _uneven(in_force["contract"], priced, exposure, found, scale)
            parameters = fitted.parameters | {"margin_scale": scale}
            return Structure(parameters, (*fitted.findings, *uneven), fitted.detail)
    message = (
        f"The experience does not show which contracts are the more volatile under "
        f"'{model.principle.name}', so every premium carries the same loading, {even:.1%}."
    )
    parameters = {"base_rate": fitted["base_rate"], "even_loading": even}
    finding = Finding("note" if asked else "warning", "loading-even", message)
    return replace(fitted, parameters=parameters, findings=(*fitted.findings, finding))


def _uneven(
    contracts: pl.Series, priced: pl.DataFrame, exposure: Floats, found: float, scale: float
) -> Iterator[Finding]:
    """A principle weighs losses per unit of exposure, and those of a large contract vary little."""
    expected = exposure * priced["expected_rate"].to_numpy()
    loading = (priced["premium"] / priced["expected_rate"]).to_numpy() - 1
    is_light = (loading < found / 10) & (expected > 0)
    if found > 0 and (share := expected[is_light].sum() / expected.sum()) > _UNLOADED_SHARE:
        concerned = contracts.filter(is_light)
        message = (
            f"{share:.0%} of the expected losses, those of {counted(len(concerned), 'contract')}, "
            f"carry under a tenth of the book's loading of {found * scale:.1%}, because they "
            f"vary little per unit of exposure. Others carry up to {loading.max() * scale:.0%}. "
            f'To load all alike, set principle = "expected-value:{found * scale:.2g}".'
        )
        amount = float(scale * expected[is_light] @ (found - loading[is_light]))
        yield Finding("warning", "loading-uneven", message, len(concerned), amount, concerned)


def _achieved(priced: pl.DataFrame, exposure: Floats) -> float:
    loaded, net = (exposure @ priced[name].to_numpy() for name in ("premium", "expected_rate"))
    return float(loaded / net - 1)


def _exposure(contracts: pl.DataFrame, learnt: Learnt) -> Floats:
    exposure = contracts["renewal_exposure"].fill_null(0).to_numpy()
    return exposure if exposure.any() else np.full(len(exposure), learnt.coding.units.exposure)


def premiums(contracts: pl.DataFrame, fitted: Structure, model: Model) -> pl.DataFrame:
    """For any contracts. The statistics of those with no cells are null, or missing."""
    return _priced(model.learnt.tariff.with_errors(contracts), fitted, model)


def _priced(contracts: pl.DataFrame, fitted: Structure, model: Model) -> pl.DataFrame:
    """A slice at a time, since each contract takes some thirty figures on the way."""
    return stacked(in_slices(lambda rows: _prices(contracts[rows], fitted, model), len(contracts)))


def _prices(contracts: pl.DataFrame, fitted: Structure, model: Model) -> pl.DataFrame:
    learnt: Learnt = model.learnt

    def column(name: str, otherwise: float) -> Floats:
        if name not in contracts:
            return np.full(contracts.height, otherwise)
        return contracts[name].fill_null(otherwise).to_numpy()

    z, weighted_ratio = column("z", 0.0).clip(max=1), column("weighted_ratio", 0.0)
    modifier = np.maximum(1 - z + weighted_ratio, 1e-9)
    exposure = column("renewal_exposure", 0.0)
    exposure = np.where(
        exposure > 0, exposure, column("last_exposure", learnt.coding.units.exposure)
    )
    lag = np.nan_to_num(
        learnt.tuning.charged_lag(column("usual_exposure", np.nan) / exposure), nan=1
    )
    tariff = fitted.detail * column("relativity", 1.0) * lag
    net = tariff * modifier
    relative_error = np.full(len(net), learnt.level_error)
    if learnt.loading is None or "even_loading" in fitted.parameters:
        loading = np.full(len(net), 1 + fitted.parameters.get("even_loading", 0.0))
    else:
        periods = column("periods", 0)
        loading = learnt.loading.of(net, exposure, column("own_ratio", np.nan), periods)
        relative_error += learnt.loading.error(periods) * min(fitted["margin_scale"], 1) ** 2
        loading += (loading - 1) * (fitted["margin_scale"] - 1)
    own = np.divide(weighted_ratio, z, out=np.full(len(z), np.nan), where=z > 0) * tariff * loading
    error = learnt.between * column("unexplained", 1.0) * modifier
    error += (1 - z) ** 2 * column("tariff_error", 0.0) + relative_error * modifier**2
    columns = {"z": z, "premium": net * loading, "collective": tariff * loading}
    columns |= {"own_premium": own, "h_bar": own, "rmse": tariff * loading * np.sqrt(error)}
    columns |= {"expected_rate": net, "tariff": tariff, "exposure_change": lag}
    return pl.DataFrame(columns, nan_to_null=True)


DYNAMIC = Method(
    name="dynamic",
    summary="A tariff, corrected by each contract's recent, trimmed experience. Any principle.",
    parameters={
        "collective": "The mean premium of the contracts in force, had they no experience.",
        "margin_scale": "The factor on every margin that gives the book the loading asked for.",
        "even_loading": "The loading that every premium carries.",
        "persistence": "The share of a contract's departure from the tariff that lasts a year.",
        "exposure_lag": "The share of losses that follow recent exposure, and not the present.",
        "between": "How much contracts' true modifiers differ, as a variance.",
        "large_loss_load": "The losses that were trimmed, as a share of the rest. All bear them.",
        "share_losses": "The share of the modifier that follows the losses as they are.",
        "share_trimmed": "The share of the modifier that follows the losses with large ones cut.",
        "share_counts": "The share of the modifier that follows the number of claims.",
        "k_": "The exposure at the mean tariff for which one period of this signal gets z = 0.5.",
        "weight_age_": "The mean weight in a modifier of experience that many years old; the "
        f"{_AGES_SHOWN}th includes older.",
    },
    refuses=refuses,
    learn=learn,
    statistics=statistics,
    structure=structure,
    premiums=premiums,
    period_weights=period_weights,
    pools_segments=True,
    uses_time=True,
)
