"""Price insurance contracts by credibility, under the net premium or a loaded premium principle.

`fit` turns a frame of experience into credibility premiums, and `rate` turns those into charged
rates. `load` reads a saved model, and `known` gives exact premiums from a stated prior.
docs/library.md is the manual.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from credcore.errors import CredibilityWarning, InputError
from credcore.findings import Finding

if TYPE_CHECKING:
    from credcore import known
    from credcore.backtest import Backtest
    from credcore.experience import Adjustments
    from credcore.interface import Fit, SavedModel, fit, load, rate
    from credcore.principles import Principle
    from credcore.rating import Rated, Rating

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
    "SavedModel",
    "fit",
    "known",
    "load",
    "rate",
]

# Loaded on first use, so that the command line can start without Polars.
_HOMES = {
    "Adjustments": "experience",
    "Backtest": "backtest",
    "Fit": "interface",
    "Principle": "principles",
    "Rated": "rating",
    "Rating": "rating",
    "SavedModel": "interface",
    "fit": "interface",
    "load": "interface",
    "rate": "interface",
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
