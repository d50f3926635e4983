"""The model that the user asks for, before any method or parameter is chosen from the data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from credcore.errors import InputError
from credcore.methods.estimator import Estimator, checked_options
from credcore.methods.registry import METHODS
from credcore.portfolio import Portfolio
from credcore.principles import NET, Principle, PrincipleSpec, net_factor, parse_principle

AUTO = "auto"
PUBLISHED_METHOD = "bootstrap"
NET_METHOD = "buhlmann-straub"


@dataclass(frozen=True)
class ModelSpec:
    """The method, principle and options that the user asks for.

    They are validated on creation, so that a mistake is reported before any data is read.
    """

    method: str
    principle: PrincipleSpec
    balance: bool = False
    options: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        parse_principle(self.principle)
        if self.method != AUTO:
            checked_options(self.method, self.options)
            if self.balance and METHODS[self.method].sets_level:
                raise InputError(
                    f"Method '{self.method}' sets its own level, and carries the loading asked "
                    "for exactly, so remove balance."
                )
        elif self.options:
            raise InputError(
                f"Method 'auto' takes no options, but got '{next(iter(self.options))}'. Name the "
                "method that it belongs to."
            )

    @property
    def uses_time(self) -> bool:
        """Return whether the method needs periods that are ordered in time.

        `method = "auto"` does, because it chooses a method by a backtest.
        """
        return self.method == AUTO or METHODS[self.method].uses_time

    @property
    def projects(self) -> bool:
        """Return whether the method projects a trend of its own (False for `method = "auto"`)."""
        return self.method != AUTO and METHODS[self.method].projects

    def check_levels(self, levels: Sequence[str]) -> None:
        """Raise `InputError` if hierarchy levels are given to a method that would ignore them."""
        if levels and (self.method == AUTO or not METHODS[self.method].uses_levels):
            raise InputError(
                f"Method '{self.method}' would ignore 'levels', which belongs to 'hierarchical'."
            )

    def estimator(self, name: str, principle: Principle, portfolio: Portfolio) -> Estimator:
        """Return the named method, with the principle and options under which to fit it.

        Only the method that the user chose gets the user's options. When Bühlmann–Straub is fitted
        only for comparison with a loaded premium, it uses the net premium principle.
        """
        if name == self.method:
            return Estimator.of(name, principle, self.options, portfolio, self.balance)
        if name == NET_METHOD and net_factor(principle) is None:
            return Estimator.of(name, NET, {}, portfolio)
        balance = self.balance and not METHODS[name].sets_level
        return Estimator.of(name, principle, {}, portfolio, balance)
