"""Credibility premiums under loaded principles: frames in, frames out."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from credcore._errors import CredibilityWarning, InputError
from credcore._findings import Finding

if TYPE_CHECKING:
    from credcore import known
    from credcore._adjustments import Adjustments
    from credcore._backtest import Backtest
    from credcore._fit import Fit, fit, rate
    from credcore._principles import Principle
    from credcore._rating import Rated
    from credcore._rating_settings import Rating

__version__ = "0.1.0"

__all__ = [
    "Adjustments",
    "Backtest",
    "CredibilityWarning",
    "Finding",
    "Fit",
    "InputError",
    "Principle",
    "Rated",
    "Rating",
    "fit",
    "known",
    "rate",
]

# Loaded on first use, so that the command line can start without Polars.
_HOMES = {
    "Adjustments": "_adjustments",
    "Backtest": "_backtest",
    "Fit": "_fit",
    "Principle": "_principles",
    "Rated": "_rating",
    "Rating": "_rating_settings",
    "fit": "_fit",
    "rate": "_fit",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name == "known":
            return import_module("credcore.known")
        if name not in _HOMES:
            raise AttributeError(f"module 'credcore' has no attribute '{name}'")
        return getattr(import_module(f"credcore.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
