"""Between AG Grid's account of its filters and sorting, and the warehouse's."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

from credcore import InputError
from credcore_reports.formats import Style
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
    selection_of(asked, {})
    return asked


def for_link(asked: Mapping[str, Any]) -> str | None:
    models = {key: asked[key] for key in ("filterModel", "sortModel") if asked.get(key)}
    return json.dumps(models, separators=(",", ":")) if models else None


def selection_of(asked: Mapping[str, Any], styles: Mapping[str, Style | None]) -> Selection:
    """`asked` is a grid's request for rows, with its `filterModel` and `sortModel`."""
    try:
        models = (asked.get("filterModel") or {}).items()
        return Selection(
            [
                each
                for column, model in models
                for each in _filters(column, model, styles.get(column))
            ],
            [(sort["colId"], sort["sort"] == "desc") for sort in asked.get("sortModel") or ()],
        )
    except (AttributeError, KeyError, TypeError):
        raise InputError("The filters are not in a form that the table sends.") from None


def _filters(column: str, model: Mapping[str, Any], style: Style | None) -> Iterator[Filter]:
    # A figure is typed as it is shown: in percent, or per 100.
    scale = style.per * (100 if style.percent else 1) if style else 1
    tests = {"filter": str(model["type"])}
    if model["type"] == "inRange":
        tests = {"filter": "greaterThanOrEqual", "filterTo": "lessThanOrEqual"}
    for key, test in tests.items():
        value = model.get(key)
        yield Filter(column, test, value / scale if scale > 1 and value else value)
