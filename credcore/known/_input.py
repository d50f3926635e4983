"""Validation of the arguments that users pass to `credcore.known`."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from credcore.errors import InputError
from credcore.portfolio import Floats
from credcore.principles import Principle, PrincipleSpec, PrincipleTarget, parse_principle

_ROUNDING = 1e-6


def finite_array(name: str, given: ArrayLike) -> Floats:
    """Return the argument as a flat array of finite numbers, or raise `InputError`."""
    not_flat = InputError(f"{name} must be a flat list of numbers, not {given!r:.60}.")
    try:
        array = np.array(given, dtype=np.float64)
    except (TypeError, ValueError):
        raise not_flat from None
    if array.ndim != 1:
        raise not_flat
    require(np.isfinite(array), name, array, "finite numbers")
    return array


def non_negative(name: str, given: ArrayLike) -> Floats:
    """Return the argument as a flat array of numbers of 0 or more, or raise `InputError`."""
    array = finite_array(name, given)
    require(array >= 0, name, array, "numbers of 0 or more")
    return array


def require(allowed: ArrayLike, name: str, array: Floats, what: str) -> None:
    """Raise `InputError`, quoting the first value of `array` for which `allowed` is false."""
    if (faulty := array[np.logical_not(allowed)]).size:
        raise InputError(f"{name} must hold only {what}, but has {faulty[0]:.15g}.")


def probabilities(name: str, given: ArrayLike) -> Floats:
    """Return the argument as probabilities that sum to 1, or raise `InputError`.

    A total that is off by rounding is rescaled. A larger gap is refused, because it is probably
    a mistake that rescaling would hide.
    """
    array = non_negative(name, given)
    total = float(array.sum())
    if abs(total - 1) > _ROUNDING:
        raise InputError(f"{name} must sum to 1, not {total:.9g}.")
    return array / total


def require_mapping(name: str, given: object, meaning: str) -> None:
    """Raise `InputError` unless the argument is a dict."""
    if not isinstance(given, Mapping):
        raise InputError(f"{name} must be a dict from {meaning}, not {given!r:.60}.")


def fixed_principle(spec: PrincipleSpec) -> Principle:
    """Return the parsed principle, or raise `InputError` if its parameter has to come from data."""
    principle = parse_principle(spec)
    if isinstance(principle, PrincipleTarget):
        raise InputError(
            f"'{spec}' is solved on a portfolio's data. With a known prior give the parameter "
            f"itself, as in '{principle.family}:0.1'."
        )
    return principle
