"""Credcore in a Dagster project: a function that gives `Definitions`, and a component."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from dagster_credcore.component import PortfolioComponent
    from dagster_credcore.definitions import portfolio_definitions

__all__ = ["PortfolioComponent", "portfolio_definitions"]

# Loaded on first use, so that importing the package does not load Dagster.
_HOMES = {"PortfolioComponent": "component", "portfolio_definitions": "definitions"}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
