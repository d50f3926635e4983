"""Between AG Grid's account of its filters and sorting, and the warehouse's."""

from collections.abc import Iterator, Mapping
from typing import Any

from credcore import InputError
from credcore_warehouse.queries.review.listing import Filter, Selection

TEXT_FILTERS = ["contains", "notContains", "equals", "notEqual", "startsWith", "endsWith"]
NUMBER_FILTERS = [
    *("greaterThan", "greaterThanOrEqual", "lessThan", "lessThanOrEqual", "inRange", "equals"),
    *("blank", "notBlank"),
]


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
