"""Generalized weighted premium principles, and the parsing of their names.

A principle prices a risk X at H(X) = E[v(X)·h(X)] / E[h(X)] (Wen et al., equation 2.1). The
function v transforms a loss, and h weights it.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from credcore.errors import InputError, suggest
from credcore.principles.formulas import parse_arithmetic

Function = Callable[[pl.Expr], pl.Expr]


@dataclass(frozen=True)
class Principle:
    """A premium principle, which prices a risk X at E[v(X)·h(X)] / E[h(X)].

    The function `v` transforms a loss, and `h` weights it. Each takes a Polars expression and
    returns one. h must not be negative.

    Give `log_h` in place of `h` where h itself could overflow. With neither, h = 1.

    >>> Principle(v=lambda x: (0.2 * x).exp(), h=lambda x: x * x + 1).name
    'custom'
    """

    v: Function
    h: Function | None = None
    log_h: Function | None = field(default=None, kw_only=True)
    name: str = field(default="custom", kw_only=True)

    def __post_init__(self) -> None:
        if self.h is not None and self.log_h is not None:
            raise InputError("Give a principle either h or log_h, not both.")
        if not all(callable(f) for f in (self.v, self.h or self.log_h or self.v)):
            raise InputError("A principle's v and h must be functions on Polars expressions.")


@dataclass(frozen=True, kw_only=True)
class NamedPrinciple(Principle):
    """A built-in premium principle, such as Esscher's, with the value of its parameter.

    `asked_loading` is the safety loading that the user asked for, if the principle states one.
    """

    family: str
    parameter: float | None = None
    asked_loading: float | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return named_principle, (self.family, self.parameter, self.asked_loading)


@dataclass(frozen=True, kw_only=True)
class FormulaPrinciple(Principle):
    """A custom premium principle, whose value and weight functions are the user's text formulas."""

    formulas: dict[str, str] = field(hash=False)

    def __reduce__(self) -> tuple[Any, ...]:
        return parse_principle, (self.formulas,)


@dataclass(frozen=True)
class Family:
    """A named family of principles, such as Esscher's, with at most one parameter.

    `make` builds the principle from the parameter, whose letter is `symbol`. `allows` tests the
    parameter, and `allowed` describes its valid values. `target` names what the user may give in
    place of the parameter. `loading` gives the loading, where the parameter alone fixes it.
    """

    summary: str
    make: Callable[[float], Principle]
    symbol: str | None = None
    allows: Callable[[float], bool] = math.isfinite
    allowed: str = "a number"
    target: str | None = None
    loading: Callable[[float], float] | None = None


def _identity(x: pl.Expr) -> pl.Expr:
    return x


def _kamps_weight(exponent: pl.Expr) -> pl.Expr:
    """Return 1 − exp(−y), computed through tanh so that it stays accurate for tiny y."""
    half = (exponent / 2).tanh()
    return 2 * half / (1 + half)


FAMILIES = {
    "net": Family(
        "The expected loss, with no loading.", lambda _: Principle(_identity), loading=lambda _: 0.0
    ),
    "expected-value": Family(
        "The expected loss times 1 + α.",
        lambda alpha: Principle(lambda x: (1 + alpha) * x),
        symbol="α",
        allows=lambda alpha: alpha >= 0,
        allowed="0 or more",
        loading=lambda alpha: alpha,
    ),
    "esscher": Family(
        "Weights each outcome by exp(λx), so that volatile contracts pay more.",
        lambda lam: Principle(_identity, log_h=lambda x: lam * x),
        symbol="λ",
        allows=lambda lam: lam >= 0,
        allowed="0 or more",
        target="loading",
    ),
    "modified-variance": Family(
        "The mean plus the variance over the mean.", lambda _: Principle(_identity, _identity)
    ),
    "kamps": Family(
        "Weights each outcome by 1 − exp(−λx).",
        lambda lam: Principle(_identity, lambda x: _kamps_weight(lam * x)),
        symbol="λ",
        allows=lambda lam: lam > 0,
        allowed="above 0",
        target="loading",
    ),
    "cte": Family(
        "The mean of the outcomes above q.",
        lambda q: Principle(_identity, lambda x: x > q),
        symbol="q",
        target="quantile",
    ),
}


@dataclass(frozen=True)
class PrincipleTarget:
    """A principle whose parameter is still to be solved from data, as in `esscher:loading=0.08`."""

    family: str
    value: float


PrincipleSpec = str | Principle | Mapping[str, str]


def named_principle(
    family: str, parameter: float | None = None, asked_loading: float | None = None
) -> NamedPrinciple:
    """Return the principle of a family with the given parameter."""
    definition = FAMILIES[family]
    made = definition.make(parameter or 0.0)
    if definition.loading:
        asked_loading = definition.loading(parameter or 0.0)
    return NamedPrinciple(
        made.v,
        made.h,
        log_h=made.log_h,
        name=family if parameter is None else f"{family}:{parameter!r}",
        family=family,
        parameter=parameter,
        asked_loading=asked_loading,
    )


NET = named_principle("net")


def parse_principle(spec: PrincipleSpec) -> Principle | PrincipleTarget:
    """Return the principle that a name such as 'esscher:0.1', or a pair of formulas, describes.

    The result is a `PrincipleTarget` if the parameter depends on the data. Invalid text raises
    `InputError`.
    """
    if isinstance(spec, Principle):
        return spec
    if isinstance(spec, Mapping) and set(spec) == {"v", "h"}:
        v, h = str(spec["v"]), str(spec["h"])
        functions = parse_arithmetic(v), parse_arithmetic(h)
        return FormulaPrinciple(*functions, name=f"v = {v}, h = {h}", formulas={"v": v, "h": h})
    if not isinstance(spec, str):
        raise InputError(
            f"A principle is a name such as 'esscher:0.1', or both formulas v and h; got {spec!r}."
        )
    name, _, argument = (part.strip() for part in spec.lower().partition(":"))
    if name not in FAMILIES:
        raise InputError(f"Unknown principle '{name}'. {suggest(name, FAMILIES)}")
    if FAMILIES[name].symbol:
        return _parse_argument(name, argument)
    if argument:
        raise InputError(f"The principle '{name}' takes no parameter, but got '{argument}'.")
    return named_principle(name)


def _parse_argument(name: str, argument: str) -> NamedPrinciple | PrincipleTarget:
    """Return the principle or target given by the text after the colon, such as 'loading=0.08'."""
    family = FAMILIES[name]
    key, _, text = (part.strip() for part in argument.rpartition("="))
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value) or key not in ("", family.target):
        other = f" or '{name}:{family.target}=NUMBER'" if family.target else ""
        raise InputError(
            f"Write the principle as '{name}:NUMBER' for {family.symbol}{other}, "
            f"not '{name}:{argument}'."
        )
    if key == "loading" and value <= 0:
        raise InputError(f"The loading must be above 0, not {text}. For none, use 'net'.")
    if key == "quantile" and not 0 < value < 1:
        raise InputError(f"The quantile must lie between 0 and 1, not {text}.")
    if not key and not family.allows(value):
        raise InputError(f"{family.symbol} of '{name}' must be {family.allowed}, not {text}.")
    return PrincipleTarget(name, value) if key else named_principle(name, value)


def is_unweighted(principle: Principle) -> bool:
    """Return whether the principle weights all losses equally, that is, h = 1."""
    return principle.h is None and principle.log_h is None


def has_identity_v(principle: Principle) -> bool:
    """Return whether the principle is known to leave loss values unchanged, that is, v(x) = x.

    The result is False for every custom principle.
    """
    return principle.v is _identity


def net_factor(principle: Principle) -> float | None:
    """Return the premium as a multiple of the expected loss, or None if no multiple is fixed.

    It is 1 for `net` and 1 + α for `expected-value:α`.
    """
    if isinstance(principle, NamedPrinciple) and is_unweighted(principle):
        return 1 + (principle.asked_loading or 0.0)
    return None


def asked_loading(principle: Principle) -> float | None:
    """Return the loading that the principle asks for, or None if it states none."""
    return principle.asked_loading if isinstance(principle, NamedPrinciple) else None


def apply_v(principle: Principle, x: pl.Series) -> pl.Series:
    """Return the premium principle's value function v at each loss x.

    Raises `InputError` if a value is not finite.
    """
    if has_identity_v(principle):
        return x
    v = _apply(principle.v, x)
    _refuse(~v.is_finite().fill_null(False), x, f"v of '{principle.name}' is not a finite number")
    return v


def log_weights(principle: Principle, x: pl.Series) -> pl.Series:
    """Return the log of the premium principle's weight h(x) for each loss x, or −∞ where h is 0.

    Raises `InputError` if h is negative or not finite.
    """
    if principle.log_h is not None:
        log_h = _apply(principle.log_h, x)
    else:
        h = _apply(principle.h or (lambda _: pl.lit(1.0)), x)
        advice = " If recoveries make losses negative, set floor_negative_cells = true."
        _refuse(h < 0, x, f"h of '{principle.name}' is negative", advice)
        log_h = h.log()
    if not log_h.to_numpy().max(initial=0) < math.inf:
        unusable = ~(log_h < math.inf).fill_null(False)
        _refuse(unusable, x, f"h of '{principle.name}' is not a finite number")
    return log_h


def _apply(function: Function, x: pl.Series) -> pl.Series:
    """Return a principle's value or weight function at each loss x, or raise `InputError`."""
    try:
        result = function(pl.col("x"))
        formula = result if isinstance(result, pl.Expr) else pl.lit(result)
        return x.to_frame("x").with_columns(x=formula.cast(pl.Float64))["x"]
    except (TypeError, pl.exceptions.PolarsError) as error:
        raise InputError(
            "A principle's v and h each take a Polars expression and give one, as "
            f"lambda x: (0.1 * x).exp() does. One of them failed: {error}"
        ) from error


def _refuse(faulty: pl.Series, x: pl.Series, fault: str, advice: str = "") -> None:
    """Raise `InputError`, quoting the first x that is marked as faulty, if there is one."""
    if faulty.any():
        raise InputError(
            f"{fault} at x = {x.filter(faulty)[0]:.6g} (loss per unit of exposure).{advice}"
        )
