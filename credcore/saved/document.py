"""Converting a whole fitted model to and from its saved form."""

import json

from pydantic import ValidationError

from credcore.errors import InputError
from credcore.methods import METHODS, NET_METHOD, Assumptions, FittedModel
from credcore.methods.dynamic.pricing import DynamicParameters
from credcore.principles import NET, FormulaPrinciple, NamedPrinciple, Principle, parse_principle
from credcore.saved import format_2
from credcore.saved.classical import restored_classical, saved_classical
from credcore.saved.dynamic import restored_dynamic, saved_dynamic
from credcore.saved.schema import VERSION, Document
from credcore.saved.tariffs import restored_factors, restored_tariff, saved_factors, saved_tariff


def to_json(fitted: FittedModel) -> str:
    """Return the model as the JSON text that a warehouse stores."""
    return to_document(fitted).model_dump_json()


def from_json(text: str) -> FittedModel:
    """Return the fitted model from the JSON text that this or an older release stored."""
    return from_document(parse(text))


def is_format_2(text: str) -> bool:
    """Return whether the JSON text is a model in the older layout, that of warehouse version 2."""
    return text.startswith('{"kind":"FittedModel"')


def parse(text: str) -> Document:
    """Return the JSON text as a validated `Document`, or raise `InputError` with the fault."""
    try:
        values = format_2.convert(text) if is_format_2(text) else json.loads(text)
    except ValueError as error:
        raise InputError(f"It is not JSON: {error}.") from None
    if not isinstance(values, dict) or not isinstance(values.get("version"), int):
        raise InputError("It is not a saved model, since it has no version number.")
    if values["version"] > VERSION:
        raise InputError(
            f"It has version {values['version']}, from a newer credcore; this one reads up to "
            f"version {VERSION}. Upgrade credcore."
        )
    try:
        return Document.model_validate(values)
    except ValidationError as error:
        fault = error.errors()[0]
        raise InputError(f"{'.'.join(map(str, fault['loc']))}: {fault['msg']}.") from None


def to_document(fitted: FittedModel) -> Document:
    """Return the fitted model as a `Document`, the form that is saved as JSON.

    The fields that say how to read new data for a quote are left empty.
    """
    name, model, own = fitted.method.name, fitted.model, fitted.parameters
    if not isinstance(model.principle, NamedPrinciple | FormulaPrinciple):
        raise InputError(
            "A principle made of Python functions cannot be saved. Give it as two formulas, such "
            'as {"v": "x", "h": "1 + x"}.'
        )
    is_dynamic = isinstance(own, DynamicParameters)
    return Document(
        version=VERSION,
        method=name,
        principle=getattr(model.principle, "formulas", model.principle.name),
        options=model.options.model_dump(exclude_none=True),
        pricing_period=model.pricing_period,
        periods_ahead=fitted.lag,
        decay=fitted.decay,
        excess_loads=fitted.excess_loads,
        factors=saved_factors(fitted.factors),
        tariff=saved_tariff(model.tariff) if model.tariff else None,
        classical=None if is_dynamic else saved_classical(name, own),
        expected_losses=saved_classical(NET_METHOD, fitted.net.parameters) if fitted.net else None,
        dynamic=saved_dynamic(own) if is_dynamic else None,
    )


def from_document(document: Document) -> FittedModel:
    """Return the model that the document describes, or raise `InputError` if its parts disagree."""
    try:
        return _from_document(document)
    except KeyError as error:
        raise InputError(f"The model needs {error}, which is missing or unknown.") from None
    except (IndexError, ValueError) as error:
        raise InputError(f"The model's parts disagree: {error}.") from None


def _from_document(document: Document) -> FittedModel:
    method, principle = METHODS[document.method], parse_principle(document.principle)
    if not isinstance(principle, Principle):
        raise ValueError("the principle has no parameter")
    factors, period = restored_factors(document.factors), document.pricing_period
    tariff = restored_tariff(document.tariff, factors) if document.tariff else None
    parameters: object
    if document.dynamic and tariff and method.name == "dynamic":
        parameters = restored_dynamic(document.dynamic, tariff.design)
    elif document.classical:
        parameters = restored_classical(method.name, document.classical)
    else:
        raise ValueError(f"it has no parameters for '{method.name}'")
    net = None
    if document.expected_losses:
        net_method = METHODS[NET_METHOD]
        net_model = Assumptions(NET, net_method.options(), period, tariff=tariff)
        net = FittedModel(
            net_method, net_model, restored_classical(NET_METHOD, document.expected_losses)
        )
    model = Assumptions(principle, method.options.checked(document.options), period, tariff=tariff)
    history = document.excess_loads, document.decay, document.periods_ahead
    return FittedModel(method, model, parameters, net, *history, factors)
