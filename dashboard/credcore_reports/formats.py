"""Number formats, shared by the dashboard, the exports and the terminal."""

import math
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

from credcore_warehouse.queries.runs import Run

MISSING = "–"


@dataclass(frozen=True)
class Style:
    """A number format. Calling it on a number returns the number as text, with its unit.

    With no `decimals`, each number shows four significant digits. An `adaptive` style uses more or
    fewer decimals where needed to show three to five significant digits. A style for money has a
    `currency`, which is "" if the run names none. A rate is multiplied by `per`, so that it can be
    shown per 100 or per 1,000 of exposure.
    """

    decimals: int | None = None
    adaptive: bool = False
    percent: bool = False
    signed: bool = False
    grouped: bool = True
    currency: str | None = None
    per: int = 1

    def __call__(self, number: float | None) -> str:
        text = self.unitless(number)
        if text == MISSING or not self.unit:
            return text
        if not self.currency:
            return f"{text} {self.unit}"
        size = text.lstrip("+−")
        return f"{text.removesuffix(size)}{self.currency}{' ' * self.currency[-1].isalpha()}{size}"

    @property
    def unit(self) -> str:
        return self.currency or (f"per {self.per:,}" if self.per > 1 else "")

    @property
    def change(self) -> "Style":
        """Return the same format with a plus sign before positive numbers."""
        return replace(self, signed=True)

    def unitless(self, number: float | None) -> str:
        """Return the number as text without its unit, for a column or axis that names the unit."""
        if number is None or math.isnan(number):
            return MISSING
        if math.isinf(number := number * self.per):
            return "−∞" if number < 0 else "∞"
        if (decimals := self._decimals(number)) is None:
            return f"{number:.3e}".replace("-", "−")
        size = f"{abs(number):{',' * self.grouped}.{decimals}{'%' if self.percent else 'f'}}"
        return ("−" if number < 0 else "+" * self.signed) + size if size.strip("0.%") else size

    def excel(self, number: float) -> str:
        """Return the Excel format code that shows the number with this style's decimals."""
        if (decimals := self._decimals(number)) is None:
            return "0.000E+00"
        code = "#,##0" if self.grouped else "0"
        code += ("." + "0" * decimals if decimals else "") + "%" * self.percent
        return f"+{code};-{code};{code}" if self.signed else code

    def _decimals(self, number: float) -> int | None:
        """Return how many decimals to show, or None for scientific notation."""
        if self.decimals is None:
            if number and not 1e-4 <= abs(number) < 1e13:
                return None
            return 0 if number == round(number) else decimals_for(number, 4)
        # A value this small is rounding error, so it gets no extra decimals.
        if not self.adaptive or abs(number) < 10.0 ** -(self.decimals + 5):
            return self.decimals
        decimals = min(max(self.decimals, decimals_for(number, 3)), decimals_for(number, 5))
        return 2 if decimals == 1 and self.currency is not None else decimals


def decimals_for(number: float, digits: int) -> int:
    """Return how many decimals are needed to show the number to `digits` significant digits."""
    return max(0, digits - 1 - math.floor(math.log10(abs(number)))) if number else 0


def round_numbers(low: float, high: float, about: int, *, whole: bool = False) -> list[float]:
    """Return evenly spaced round numbers that cover `low` to `high`, in roughly `about` steps.

    With `whole`, the step is at least 1.
    """
    high = high if high - low > 1e-9 * abs(low) else low + (abs(low) or 1)
    rough = max((high - low) / about, whole)
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(factor * power for factor in (1, 2, 5, 10, 20) if factor * power >= rough)
    return [n * step for n in range(math.floor(low / step), math.ceil(high / step) + 1)]


ID = Style(0, grouped=False)
COUNT = Style(0)
FIGURE = Style()
FACTOR = Style(3)
SHARE = Style(1, percent=True)
CHANGE = SHARE.change


@dataclass(frozen=True)
class RunStyles:
    """The number formats of one run, chosen to suit rates that may be near 0.001 or near 5,000."""

    rate: Style
    amount: Style
    exact_amount: Style
    exposure: Style

    @classmethod
    def of(cls, run: Run, *, per_unit: bool = False) -> "RunStyles":
        """Return the formats for the run.

        Small rates are shown per 100 or per 1,000 of exposure, unless `per_unit` is true.
        """
        settings, typical = run.settings, abs(run["pooled_premium"]) or 1
        is_modifier = settings["experience"].get("exposure_is_premium")
        per = 1 if per_unit or is_modifier or typical >= 0.1 else 100 if typical >= 0.002 else 1000
        decimals = 3 if is_modifier else decimals_for(2 * typical * per, 4)
        rate = Style(decimals, adaptive=True, per=per)
        amount = Style(0, adaptive=True, currency=settings.get("currency") or "")
        exposure = amount if is_modifier else Style(0, adaptive=True)
        return cls(rate, amount, Style(2, currency=amount.currency), exposure)


def format_time(value: datetime) -> str:
    """Return a UTC time as text, such as "5 Jan 2026, 09:30 UTC"."""
    return f"{value.day} {value:%b %Y, %H:%M} UTC"


def format_value(value: Any, style: Style | None, *, with_unit: bool = False) -> str:
    """Return the value of a table's cell as text, whether it is a number, a time, text or None."""
    if isinstance(value, datetime):
        return format_time(value)
    if isinstance(value, str) or style is None:
        return "" if value is None else str(value)
    return style(value) if with_unit else style.unitless(value)
