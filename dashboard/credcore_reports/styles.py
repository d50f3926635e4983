"""How a number is shown, the same on a page and in a spreadsheet."""

import math
from dataclasses import dataclass
from datetime import datetime
from typing import Any


@dataclass(frozen=True)
class Style:
    """With no `decimals`, each number gets those that show five significant digits."""

    decimals: int | None = None
    percent: bool = False
    signed: bool = False
    grouped: bool = True

    def text(self, number: float) -> str:
        if not math.isfinite(number):
            return "" if math.isnan(number) else f"{'−' if number < 0 else ''}∞"
        if (decimals := self._decimals(number)) is None:
            return f"{number:.4e}".replace("-", "−")
        shown = f"{abs(number):{',' * self.grouped}.{decimals}{'%' if self.percent else 'f'}}"
        if not shown.strip("0.%"):
            return shown
        return ("−" if number < 0 else "+" * self.signed) + shown

    def excel(self, number: float) -> str:
        if (decimals := self._decimals(number)) is None:
            return "0.0000E+00"
        code = "#,##0" if self.grouped else "0"
        code += ("." + "0" * decimals if decimals else "") + "%" * self.percent
        return f"+{code};-{code};{code}" if self.signed else code

    def _decimals(self, number: float) -> int | None:
        if self.decimals is not None:
            return self.decimals
        if number and not 1e-4 <= abs(number) < 1e13:
            return None
        return 0 if number == round(number) else decimals_for(number, 5)


def decimals_for(number: float, digits: int) -> int:
    """The decimals that show this many significant digits."""
    return max(0, digits - 1 - math.floor(math.log10(abs(number)))) if number else 0


ID = Style(0, grouped=False)
COUNT = Style(0)
FIGURE = Style()
FACTOR = Style(3)
SHARE = Style(1, percent=True)
CHANGE = Style(1, percent=True, signed=True)


@dataclass(frozen=True)
class Scale:
    """The styles that suit one run, whose rates may be near 0.001 or near 5,000."""

    rate: Style
    amount: Style
    exposure: Style

    @classmethod
    def of(cls, low_rate: float, low_amount: float, low_exposure: float) -> "Scale":
        def style(number: float, digits: int, fewest: int) -> Style:
            return Style(min(12, max(fewest, decimals_for(number, digits))))

        return cls(style(low_rate, 4, 2), style(low_amount, 3, 0), style(low_exposure, 3, 0))

    @property
    def rate_change(self) -> Style:
        return Style(self.rate.decimals, signed=True)

    @property
    def amount_change(self) -> Style:
        return Style(self.amount.decimals, signed=True)

    @property
    def exact_amount(self) -> Style:
        return Style(max(2, self.amount.decimals or 0))


def shown(value: Any, style: Style | None) -> str:
    if value is None:
        return ""
    if isinstance(value, datetime):
        return f"{value:%Y-%m-%d %H:%M}"
    return value if isinstance(value, str) else (style or FIGURE).text(value)
