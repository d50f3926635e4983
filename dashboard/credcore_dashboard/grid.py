"""Conversion of AG Grid's filter and sort state to a `Selection`, which queries the warehouse."""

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


def models_from_link(query: Mapping[str, str]) -> dict[str, Any]:
    """Return AG Grid's filter and sort models from a URL's query. Raise InputError if invalid."""
    try:
        models: dict[str, Any] = json.loads(query.get("rows", "{}"))
    except ValueError:
        raise InputError("The filters in this link are cut short or mistyped.") from None
    to_selection(models, {})  # validates them
    return models


def models_for_link(models: Mapping[str, Any]) -> str | None:
    """Return AG Grid's filter and sort models as JSON for a URL, or None if there are none."""
    active = {key: models[key] for key in ("filterModel", "sortModel") if models.get(key)}
    return json.dumps(active, separators=(",", ":")) if active else None


def to_selection(models: Mapping[str, Any], styles: Mapping[str, Style | None]) -> Selection:
    """Return the selection of rows that AG Grid's `filterModel` and `sortModel` describe.

    `styles` has each column's number format. The format gives the unit, such as per 100, in which
    the user typed that column's filter.
    """
    try:
        active = (models.get("filterModel") or {}).items()
        filters = [f for key, model in active for f in _filters(key, model, styles.get(key))]
        order = [(sort["colId"], sort["sort"] == "desc") for sort in models.get("sortModel") or ()]
        return Selection(filters, order)
    except (AttributeError, KeyError, TypeError):
        raise InputError("The filters are not in a form that the table sends.") from None


def _filters(column: str, model: Mapping[str, Any], style: Style | None) -> Iterator[Filter]:
    """Yield the query filters for one column's AG Grid filter. A range becomes two filters."""
    # A figure is typed as it is shown: in percent, or per 100.
    scale = style.per * (100 if style.percent else 1) if style else 1
    tests = {"filter": str(model["type"])}
    if model["type"] == "inRange":
        tests = {"filter": "greaterThanOrEqual", "filterTo": "lessThanOrEqual"}
    for key, test in tests.items():
        value = model.get(key)
        yield Filter(column, test, value / scale if scale > 1 and value else value)
