"""The class `Estimator` (a method with its principle and options), and fitting several at once."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from credcore.errors import InputError, NotApplicableError, suggest
from credcore.methods.base import Assumptions, Estimate, Method, Priced
from credcore.methods.classical import ClassicalMethod, fit_classical
from credcore.methods.registry import METHODS
from credcore.portfolio import Portfolio
from credcore.principles import Principle


@dataclass(frozen=True)
class Estimator:
    """A method, with the principle and options under which it is to be fitted."""

    method: Method
    model: Assumptions

    @classmethod
    def of(
        cls,
        name: str,
        principle: Principle,
        options: Mapping[str, Any],
        portfolio: Portfolio,
        balance: bool = False,
    ) -> "Estimator":
        """Return the named method's estimator, or raise `NotApplicableError` if it cannot apply."""
        model = Assumptions(
            principle, checked_options(name, options), portfolio.pricing_period, balance
        )
        if reason := METHODS[name].refuses(portfolio, model):
            raise _not_applicable(name, reason)
        return cls(METHODS[name], model)

    def price(self, portfolio: Portfolio, estimate: Estimate) -> Priced:
        """Return the premiums of the same portfolio to which `estimate` was fitted."""
        return self.method.price(
            portfolio, estimate.model, estimate.parameters, estimate.statistics
        )


def fit_each(portfolio: Portfolio, estimators: Sequence[Estimator]) -> list[Estimate | InputError]:
    """Return each estimator's fit, or the error that says why it has none."""
    # Classical methods share one tariff and one pass over the cells, which saves a tenth or more.
    sharing = [(e.method, e.model) for e in estimators if isinstance(e.method, ClassicalMethod)]
    shared: dict[str, Estimate | InputError] = {}
    results = []
    for estimator in estimators:
        method = estimator.method
        try:
            if len(sharing) > 1 and isinstance(method, ClassicalMethod) and not shared:
                names = [each.name for each, _ in sharing]
                shared = dict(zip(names, fit_classical(portfolio, sharing), strict=True))
            result = shared.get(method.name) or method.fit(portfolio, estimator.model)
        except NotApplicableError as error:
            result = error
        is_refused = isinstance(result, NotApplicableError)
        results.append(_not_applicable(method.name, result) if is_refused else result)
    return results


def checked_options(name: str, options: Mapping[str, Any]) -> Any:
    """Return a method's validated options, or raise `InputError` for one that it does not take."""
    if name not in METHODS:
        raise InputError(f"Unknown method '{name}'. {suggest(str(name), [*METHODS, 'auto'])}")
    for option in options.keys() - METHODS[name].options.model_fields.keys():
        owners = [f"'{m.name}'" for m in METHODS.values() if option in m.options.model_fields]
        if owners:
            raise InputError(
                f"Method '{name}' would ignore the option '{option}', which belongs to "
                f"{' and '.join(owners)}."
            )
        known = {key for m in METHODS.values() for key in m.options.model_fields}
        known |= {"method", "principle", "balance"}
        raise InputError(f"Unknown option '{option}'. {suggest(option, sorted(known))}")
    return METHODS[name].options.checked(options)


def _not_applicable(name: str, reason: object) -> NotApplicableError:
    return NotApplicableError(f"Method '{name}' cannot be used: {reason}.")
