"""Listing a run's contracts with filters, sorting and paging."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from credcore.errors import InputError
from credcore_warehouse.queries.causes import MAIN_CAUSES
from credcore_warehouse.queries.review.portfolio import AMOUNT_AND_CHANGE, IN_SCOPE, QueryScope
from credcore_warehouse.storage.results import Results

# Downloads use this order, so add new columns at the end.
COLUMNS = (
    *("contract", "segment", "status", "periods", "exposure", "loss", "h_bar", "z", "premium"),
    *("rmse", "indicated_rate", "prior_rate", "charged_rate", "change", "renewal_exposure"),
    *("charged_amount", "name", "expected_rate", "tariff", "modifier"),
)
TEXT_COLUMNS = ("contract", "name", "segment", "status")

_CONTRACTS = f"""
    SELECT
        *, {AMOUNT_AND_CHANGE},
        CASE
            WHEN NOT in_force THEN 'lapsed' WHEN overridden THEN 'overridden'
            WHEN periods = 0 THEN 'new' WHEN minimum_effect > 0 THEN 'at minimum'
            WHEN cap_effect <> 0 THEN 'capped' ELSE 'in force'
        END AS status
    FROM store.premiums WHERE {IN_SCOPE}
"""
_OF_FINDING = """contract IN (
    SELECT contract FROM store.finding_contracts WHERE run_id = $run AND finding_number = $finding
)"""
_BLANK_TESTS = {"blank": "{column} IS NULL", "notBlank": "{column} IS NOT NULL"}
_TEXT_TESTS = _BLANK_TESTS | {
    "contains": "contains(lower({column}), lower({value}))",
    "notContains": "NOT contains(lower({column}), lower({value}))",
    "equals": "lower({column}) = lower({value})",
    "notEqual": "lower({column}) <> lower({value})",
    "startsWith": "starts_with(lower({column}), lower({value}))",
    "endsWith": "ends_with(lower({column}), lower({value}))",
}
_NUMBER_TESTS = _BLANK_TESTS | {
    "equals": "{column} = {value}",
    "greaterThan": "{column} > {value}",
    "greaterThanOrEqual": "{column} >= {value}",
    "lessThan": "{column} < {value}",
    "lessThanOrEqual": "{column} <= {value}",
}


@dataclass(frozen=True)
class Filter:
    """A condition on one column. Text is compared literally, ignoring case."""

    column: str
    test: str
    value: str | float | None = None


@dataclass(frozen=True)
class Selection:
    """Which contracts to list, and in what order.

    `order` has pairs of a column name and whether to sort it descending. If `finding` is the number
    of a finding, only the contracts affected by that finding are listed.
    """

    filters: Sequence[Filter] = ()
    order: Sequence[tuple[str, bool]] = ()
    finding: int | None = None


def table_outline(results: Results, scope: QueryScope) -> dict[str, Any]:
    """Return the length of the longest contract id, and whether any contract has a prior rate.

    The dashboard needs these to lay out its table before it fetches any rows.
    """
    query = f"""
        SELECT max(strlen(contract)) AS longest_id, count(prior_rate) > 0 AS has_prior_rates
        FROM store.premiums WHERE {IN_SCOPE}
    """
    return results.rows(query, scope.parameters)[0]


def contract_totals(results: Results, scope: QueryScope, selection: Selection) -> dict[str, Any]:
    """Return the number of selected contracts and the total amount charged to them."""
    source, parameters = _selected(scope, selection)
    query = f"SELECT count(*) AS contracts, sum(charged_amount) AS charged {source}"
    return results.rows(query, parameters)[0]


def contract_figures(
    results: Results, scope: QueryScope, largest: int | None = None
) -> pl.DataFrame:
    """Return all the stored figures for each contract in scope, with contracts in force first.

    With `largest`, this returns only that many contracts in force, in descending order of price
    times renewal exposure.
    """
    query = f"""
        SELECT * EXCLUDE (levels), prior_rate * renewal_exposure AS prior_amount
        FROM ({_CONTRACTS}) LEFT JOIN {MAIN_CAUSES} USING (run_id, contract_number)
    """
    if largest is None:
        return results.frame(f"{query} ORDER BY in_force DESC, contract", scope.parameters)
    order = "coalesce(charged_rate, premium) * renewal_exposure DESC, contract"
    query += f" WHERE in_force ORDER BY {order} LIMIT $size"
    return results.frame(query, scope.parameters | {"size": largest})


def contract_rows(
    results: Results,
    scope: QueryScope,
    selection: Selection,
    start: int = 0,
    stop: int | None = None,
) -> pl.DataFrame:
    """Return the selected contracts from position `start` up to `stop`, or all without a `stop`."""
    source, parameters = _selected(scope, selection)
    order = [
        f"{_checked_column(column)} {'DESC' if descends else 'ASC'} NULLS LAST"
        for column, descends in selection.order
    ]
    query = f"""
        SELECT {", ".join(COLUMNS)} {source}
        ORDER BY {", ".join([*order, "contract"])} LIMIT $size OFFSET $start
    """
    page = {"start": start, "size": None if stop is None else stop - start}
    return results.frame(query, parameters | page)


def _checked_column(column: str) -> str:
    """Return the column's name if it is one of `COLUMNS`, which makes it safe to put into SQL."""
    if column not in COLUMNS:
        raise InputError(f"The contracts have no column '{column}'.")
    return column


def _selected(scope: QueryScope, selection: Selection) -> tuple[str, dict[str, Any]]:
    """Return the FROM and WHERE clauses for the selected contracts, and their bound parameters."""
    conditions, parameters = ["true"], scope.parameters
    for number, wanted in enumerate(selection.filters):
        is_text = _checked_column(wanted.column) in TEXT_COLUMNS
        test = (_TEXT_TESTS if is_text else _NUMBER_TESTS).get(wanted.test)
        if test is None:
            raise InputError(f"Column '{wanted.column}' has no filter '{wanted.test}'.")
        if wanted.test not in _BLANK_TESTS:
            if not isinstance(wanted.value, str if is_text else int | float):
                kind = "text" if is_text else "a number"
                raise InputError(f"The filter on '{wanted.column}' needs {kind}.")
            parameters[f"value{number}"] = wanted.value
        # A search of the contract ids also searches the contract names.
        is_search = (wanted.column, wanted.test) == ("contract", "contains")
        columns = ("contract", "name") if is_search else (wanted.column,)
        tests = (test.format(column=column, value=f"$value{number}") for column in columns)
        conditions.append(f"({' OR '.join(tests)})")
    if selection.finding is not None:
        conditions.append(_OF_FINDING)
        parameters["finding"] = selection.finding
    return f"FROM ({_CONTRACTS}) WHERE {' AND '.join(conditions)}", parameters
