"""Converting the parameters of `dynamic` to and from their saved form."""

from functools import partial
from typing import Any

import numpy as np

from credcore.methods.dynamic.large_losses import LossLimits, Threshold
from credcore.methods.dynamic.levels import Expectation
from credcore.methods.dynamic.loading import Loading
from credcore.methods.dynamic.modifiers import ExperienceRating
from credcore.methods.dynamic.pricing import DynamicParameters
from credcore.methods.dynamic.signals import CAPPED, COUNTS, WINSORISED, Signals
from credcore.methods.dynamic.tuning import Tuning
from credcore.methods.dynamic.volatility import Volatility
from credcore.portfolio import Floats
from credcore.saved import schema
from credcore.saved.tariffs import restored_coefficients, saved_coefficients
from credcore.tariff import Coding, Design

_SIGNALS: dict[str, Any] = {CAPPED: "capped", WINSORISED: "winsorised", COUNTS: "counts"}


def saved_dynamic(fitted: DynamicParameters) -> schema.Dynamic:
    """Return the fitted parameters of `dynamic` in their saved form."""
    coding, signals, tuning = fitted.rating.coding, fitted.rating.signals, fitted.rating.tuning
    loading = fitted.loading

    def expected(own: Expectation) -> schema.ExpectedValue:
        coefficients = saved_coefficients(coding.design, own.coefficients)
        return schema.ExpectedValue(coefficients=coefficients, period_levels=own.levels.tolist())

    def limit(own: Threshold) -> schema.ResidualLimit:
        volume, residual = own.large_volume.tolist(), own.residual.tolist()
        return schema.ResidualLimit(large_volume=volume, residual=residual)

    def limits(own: LossLimits) -> schema.LargeLosses:
        return schema.LargeLosses(
            tariff=expected(own.tariff),
            first_winsorising=limit(own.first_winsorising),
            k=own.k.tolist(),
            winsorising=limit(own.winsorising),
            cap=limit(own.cap),
            cap_tariff=expected(own.cap_tariff) if own.cap_tariff else None,
        )

    return schema.Dynamic(
        periods=list(coding.periods),
        periods_per_year=coding.periods_per_year,
        segments=list(coding.segments),
        large_losses=limits(signals.limits),
        large_counts=limits(signals.count_limits) if signals.count_limits else None,
        signals={
            _SIGNALS[name]: schema.Signal(
                expected=expected(own), k=tuning.ks[name].tolist(), share=tuning.shares[name]
            )
            for name, own in signals.expected.items()
        },
        severity_k=signals.severity_k,
        volume_includes_level=signals.volume_has_level,
        persistence=tuning.persistence,
        exposure_lag=tuning.lag,
        level=fitted.level,
        loading=schema.SafetyLoading(
            intercept=loading.intercept,
            slopes=tuple(loading.slopes),
            lowest_covariates=tuple(loading.lows),
            highest_covariates=tuple(loading.highs),
            typical_volatility=loading.volatility.median_loading,
            mean_volatility_scores=loading.volatility.mean_scores.tolist(),
            variance=loading.variance,
            least_loading=loading.floor,
            highest_premium=loading.ceiling if loading.ceiling < np.inf else None,
            margin_scale=loading.margin_scale,
        ),
        between=fitted.between,
        level_variance=fitted.level_error.tolist(),
        mean_exposure=fitted.mean_exposure,
    )


def restored_dynamic(saved: schema.Dynamic, design: Design) -> DynamicParameters:
    """Return the fitted parameters of `dynamic`, rebuilt from their saved form."""
    coding = Coding(design, tuple(saved.periods), saved.periods_per_year, tuple(saved.segments))
    by_segment, loading = partial(_array, coding.shape[:1]), saved.loading

    def expected(own: schema.ExpectedValue) -> Expectation:
        levels = _array(coding.shape, own.period_levels)
        return Expectation(restored_coefficients(design, own.coefficients), levels)

    def limit(own: schema.ResidualLimit) -> Threshold:
        return Threshold(by_segment(own.large_volume), by_segment(own.residual))

    def limits(own: schema.LargeLosses) -> LossLimits:
        return LossLimits(
            expected(own.tariff),
            limit(own.first_winsorising),
            by_segment(own.k),
            limit(own.winsorising),
            limit(own.cap),
            expected(own.cap_tariff) if own.cap_tariff else None,
        )

    present = (name for name in _SIGNALS if name != COUNTS or "counts" in saved.signals)
    named = {name: saved.signals[_SIGNALS[name]] for name in present}
    signals = Signals(
        limits(saved.large_losses),
        limits(saved.large_counts) if saved.large_counts else None,
        {name: expected(signal.expected) for name, signal in named.items()},
        saved.severity_k,
        saved.volume_includes_level,
    )
    tuning = Tuning(
        saved.persistence,
        {name: by_segment(signal.k) for name, signal in named.items()},
        {name: signal.share for name, signal in named.items()},
        saved.exposure_lag,
    )
    return DynamicParameters(
        ExperienceRating(coding, signals, tuning),
        saved.level,
        Loading(
            loading.intercept,
            np.array(loading.slopes),
            np.array(loading.lowest_covariates),
            np.array(loading.highest_covariates),
            Volatility(loading.typical_volatility, np.array(loading.mean_volatility_scores)),
            loading.variance,
            loading.least_loading,
            np.inf if loading.highest_premium is None else loading.highest_premium,
            loading.margin_scale,
        ),
        saved.between,
        by_segment(saved.level_variance),
        saved.mean_exposure,
    )


def _array(shape: tuple[int, ...], values: Any) -> Floats:
    """Return the values as an array, or raise `ValueError` if they do not have the given shape."""
    if (array := np.array(values, np.float64)).shape != shape:
        raise ValueError("a figure does not have one value for each segment and period")
    return array
