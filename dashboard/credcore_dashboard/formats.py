"""Numbers as a reader expects them. A missing one is a dash, and none is shown as −0."""

import math
import re
from collections.abc import Callable, Iterable
from datetime import datetime
from typing import Any

from credcore.principles import FAMILIES

Format = Callable[[Any], str]

MISSING = "–"


def fixed(value: float | None, decimals: int, sign: str = "") -> str:
    if value is None or not math.isfinite(value):
        return MISSING
    if round(value, decimals) == 0:
        value, sign = 0.0, ""
    return f"{value:{sign},.{decimals}f}".replace("-", "−")


def count(value: float | None) -> str:
    return fixed(value, 0)


def amount(value: float | None) -> str:
    return fixed(value, 2)


def exposure(value: float | None) -> str:
    """A few days of cover is not 0.00."""
    return figure(value, 2) if value and value < 0.1 else amount(value)


def signed_amount(value: float | None) -> str:
    return fixed(value, 2, "+")


def total(value: float | None, sign: str = "") -> str:
    """A headline amount, which needs no cents once it is large."""
    return fixed(value, 0 if abs(value or 0) >= 100_000 else 2, sign)


def credibility(value: float | None) -> str:
    return fixed(value, 6)


def share(value: float | None, decimals: int = 1, sign: str = "") -> str:
    return MISSING if value is None else fixed(100 * value, decimals, sign) + "%"


def change(value: float | None) -> str:
    return share(value, 1, "+")


def figure(value: float | None, digits: int = 7) -> str:
    """A number of any size, such as a structure parameter."""
    if value is None or math.isnan(value):
        return MISSING
    if 10**digits - 1 <= abs(value) < 1e15:
        return count(value)
    return re.sub("^-", "−", f"{value:,.{digits}g}").replace("inf", "∞")


def alike(values: Iterable[float], digits: int = 7) -> Format:
    """For a row or column of figures: the same decimals in all, unless their sizes forbid it."""
    sizes = [math.floor(math.log10(abs(v))) for v in values if v and math.isfinite(v)]
    if not sizes or min(sizes) < -3 or max(sizes) > 14 or max(sizes) - min(sizes) > 3:
        return lambda value: figure(value, digits)
    decimals = max(0, digits - 1 - max(0, *sizes))
    return lambda value: figure(value) if value == math.inf else fixed(value, decimals)


def rate_format(typical: float) -> Format:
    """The same decimals for all the rates of a run, enough to tell them apart."""
    magnitude = math.floor(math.log10(abs(typical))) if typical else 0
    decimals = 2 if magnitude >= 2 else 4 if magnitude == 1 else max(6, 4 - magnitude)
    return lambda value: fixed(value, decimals)


def signed(plain: Format, value: float) -> str:
    text = plain(value)
    return f"+{text}" if value > 0 and text != plain(0) else text


def moment(value: datetime) -> str:
    return f"{value.day} {value:%b %Y, %H:%M} UTC"


def principle(name: str) -> str:
    """With its parameter named and shortened: the record keeps all 17 digits."""
    family, _, parameter = name.partition(":")
    if family not in FAMILIES or not parameter:
        return name
    return f"{family} ({FAMILIES[family].symbol} = {figure(float(parameter), 4)})"
