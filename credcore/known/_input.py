"""The checks that everything passes on its way into `credcore.known`."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from credcore.errors import InputError
from credcore.portfolio import Floats
from credcore.principles import Principle, PrincipleSpec, Target, parse_principle

_ROUNDING = 1e-6


def numbers(name: str, given: ArrayLike) -> Floats:
    """A flat array of finite numbers."""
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
    array = numbers(name, given)
    require(array >= 0, name, array, "numbers of 0 or more")
    return array


def require(allowed: ArrayLike, name: str, array: Floats, what: str) -> None:
    if (faulty := array[np.logical_not(allowed)]).size:
        raise InputError(f"{name} must hold only {what}, but has {faulty[0]:.15g}.")


def probabilities(name: str, given: ArrayLike) -> Floats:
    """Rounding is removed. A larger gap is a slip, which rescaling would hide."""
    array = non_negative(name, given)
    total = float(array.sum())
    if abs(total - 1) > _ROUNDING:
        raise InputError(f"{name} must sum to 1, not {total:.9g}.")
    return array / total


def mapping(name: str, given: object, meaning: str) -> None:
    if not isinstance(given, Mapping):
        raise InputError(f"{name} must be a dict from {meaning}, not {given!r:.60}.")


def stated_principle(spec: PrincipleSpec) -> Principle:
    principle = parse_principle(spec)
    if isinstance(principle, Target):
        raise InputError(
            f"'{spec}' is solved on a portfolio's data. With a known prior give the parameter "
            f"itself, as in '{principle.family}:0.1'."
        )
    return principle
