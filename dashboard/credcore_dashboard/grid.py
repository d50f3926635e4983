"""Between AG Grid's account of its filters and sorting, and the warehouse's."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

from credcore import InputError
from credcore_warehouse.queries.review.listing import Filter, Selection

TEXT_FILTERS = ["contains", "notContains", "equals", "notEqual", "startsWith", "endsWith"]
NUMBER_FILTERS = [
    *("greaterThan", "greaterThanOrEqual", "lessThan", "lessThanOrEqual", "inRange", "equals"),
    *("blank", "notBlank"),
]


def asked_in(query: Mapping[str, str]) -> dict[str, Any]:
    """The filters and sorting that a link holds, as `for_link` wrote them."""
    try:
        asked: dict[str, Any] = json.loads(query.get("rows", "{}"))
    except ValueError:
        raise InputError("The link's choice of rows is cut short or mistyped.") from None
    selection_of(asked)
    return asked


def for_link(asked: Mapping[str, Any]) -> str | None:
    models = {key: asked[key] for key in ("filterModel", "sortModel") if asked.get(key)}
    return json.dumps(models, separators=(",", ":")) if models else None


def selection_of(asked: Mapping[str, Any]) -> Selection:
    """`asked` is a grid's request for rows, with its `filterModel` and `sortModel`."""
    try:
        models = (asked.get("filterModel") or {}).items()
        return Selection(
            [each for column, model in models for each in _filters(column, model)],
            [(sort["colId"], sort["sort"] == "desc") for sort in asked.get("sortModel") or ()],
        )
    except (AttributeError, KeyError, TypeError):
        raise InputError("The filters are not in a form that the table sends.") from None


def _filters(column: str, model: Mapping[str, Any]) -> Iterator[Filter]:
    tests = {"filter": str(model["type"])}
    if model["type"] == "inRange":
        tests = {"filter": "greaterThanOrEqual", "filterTo": "lessThanOrEqual"}
    for key, test in tests.items():
        value = model.get(key)
        # The change is shown in percent, and so typed in percent.
        yield Filter(column, test, value / 100 if column == "change" and value else value)
