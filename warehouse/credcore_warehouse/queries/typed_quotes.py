"""Quoting one contract whose history is typed into the dashboard's form."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import polars as pl

from credcore.errors import InputError
from credcore.experience import Experience, ExperienceOptions, FrameReader
from credcore.rating import Quoted
from credcore_inputs import Calendar
from credcore_warehouse.experience import stored_basis
from credcore_warehouse.queries.quotes import quote, quoting_model
from credcore_warehouse.queries.runs import Run
from credcore_warehouse.queries.stored_fit import stored_portfolio
from credcore_warehouse.storage.results import Results

Rows = Sequence[Mapping[str, Any]]

_NEW = "New business"


@dataclass(frozen=True)
class QuoteForm:
    """The fields that the quote form must ask for, given how the run was set up.

    Each row of the form has a `period`, an `exposure` and a value for each of `inputs`. The period
    is one of the past `periods`, or the period being `priced`. `inputs` maps the name of each
    categorical input to its levels, and the name of each numeric input to None.

    If `has_claims` is true, claims are listed separately, each with a `period` and an `amount`.
    Otherwise each row has a `loss`, and also a `claim_count` if `has_counts` is true.
    """

    periods: list[str]
    priced: str
    inputs: dict[str, list[str] | None]
    has_claims: bool
    has_counts: bool


def quote_form(results: Results, run: Run) -> QuoteForm:
    """Return the form for quoting from the run, or raise `InputError` if the run cannot quote."""
    quoting_model(results, run)
    basis, label = stored_basis(results, run), Calendar(run["period_length"]).label
    inputs = {name: _choices(results, run, role) for role, name in _inputs(results, run).items()}
    periods = [label(period) for period in basis.periods]
    return QuoteForm(periods, label(basis.pricing_period), inputs, *_kinds_of_loss(results, run))


def _inputs(results: Results, run: Run) -> dict[str, str]:
    """Return the user's name for each input column that a quote needs, by credcore's name for it.

    The columns are the segment, the manual rate, the hierarchy levels and the rating factors.
    """
    source = run.parsed_settings.experience
    roles = source.model_dump(include={"segment", "manual_rate"}, exclude_none=True)
    roles |= {f"level_{depth}": name for depth, name in enumerate(source.levels, 1)}
    return roles | {factor.column: factor.name for factor in stored_basis(results, run).factors}


def _choices(results: Results, run: Run, role: str) -> list[str] | None:
    """Return the values that a categorical input has in the run, or None for a numeric input."""
    if role == "segment" or role.startswith("level_"):
        group = "segment" if role == "segment" else f"levels[{int(role.removeprefix('level_'))}]"
        query = f"SELECT DISTINCT {group} FROM store.premiums WHERE run_id = ? ORDER BY ALL"
        return results.frame(query, [run.id]).to_series().to_list()
    factors = enumerate(stored_basis(results, run).factors, 1)
    number = next(
        (n for n, factor in factors if factor.column == role and not factor.is_curve), None
    )
    if number is None:
        return None
    query = """
        SELECT DISTINCT category FROM store.factor_values
        WHERE run_id = ? AND factor_number = ? AND category IS NOT NULL ORDER BY ALL
    """
    return results.frame(query, [run.id, number]).to_series().to_list()


def _kinds_of_loss(results: Results, run: Run) -> tuple[bool, bool]:
    """Return whether the run had individual claims, and whether it had only claim counts."""
    query = "SELECT claims, claim_scatter FROM store.experience WHERE run_id = ? LIMIT 1"
    (cell,) = results.rows(query, [run.id])
    has_claims = cell["claim_scatter"] is not None
    return has_claims, cell["claims"] is not None and not has_claims


def stored_history(
    results: Results, run: Run, contract: str
) -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
    """Return a contract's unadjusted history and claims, in the form that `quote_typed` takes."""
    portfolio, inputs = stored_portfolio(results, run, contract), _inputs(results, run)
    own, cells = portfolio.contracts.row(0, named=True), portfolio.buckets[0].load()
    named = {"run": run.id, "contract": contract}
    of_contract = """
        JOIN store.contract_keys USING (run_id, contract_number)
        WHERE run_id = $run AND contract = $contract ORDER BY period
    """
    filed = (
        f"SELECT period, exposure, loss, claims AS claim_count FROM store.experience {of_contract}"
    )
    coming = {"period": run["pricing_period"], "exposure": own["renewal_exposure"]}
    pairs = [
        *zip(results.rows(filed, named), cells.iter_rows(named=True), strict=True),
        (coming, own),
    ]
    rows = [
        {name: cell.get(role, own[role]) for role, name in inputs.items()}
        | row
        | {"period": run.period_label(row["period"])}
        for row, cell in pairs
    ]
    claims = results.rows(f"SELECT period, amount FROM store.claims {of_contract}, line", named)
    return rows, [claim | {"period": run.period_label(claim["period"])} for claim in claims]


def quote_typed(
    results: Results, run: Run, rows: Rows, claims: Rows = (), contract: str | None = None
) -> Quoted:
    """Return a quote for one contract, from history and claims typed into the dashboard's form.

    `QuoteForm` describes the fields. If a row leaves out a rating factor or similar input, the
    value comes from the last row that gives one.
    """
    return quote(results, run, partial(_experience, results, run, rows, claims, contract or _NEW))


def _experience(results: Results, run: Run, rows: Rows, claims: Rows, contract: str) -> Experience:
    """Return the history and claims typed into the quote form as experience by period.

    They get the same adjustments, such as development and trend, as the run's own data.
    """
    settings, basis = run.parsed_settings, stored_basis(results, run)
    calendar, inputs = Calendar(run["period_length"]), _inputs(results, run)
    has_claims, has_counts = _kinds_of_loss(results, run)
    if claims and not has_claims:
        raise InputError(f"Run {run.id} had no single claims. Give each period's loss instead.")
    if not rows:
        raise InputError(f"Give the exposure for {calendar.label(basis.pricing_period)}.")
    numbers = ["exposure"] if has_claims else ["exposure", "loss"]
    numbers += ["claim_count"] if has_counts else []
    curves = {"manual_rate", *(factor.column for factor in basis.factors if factor.is_curve)}

    def frame(typed: Rows, columns: Mapping[str, bool]) -> pl.DataFrame:
        periods = [calendar.index(row.get("period") or "") for row in typed]
        return pl.DataFrame(
            [
                pl.repeat(contract, len(typed), dtype=pl.String, eager=True).alias("contract"),
                pl.Series("period", periods, pl.Int32),
                *(_column(typed, name, is_number) for name, is_number in columns.items()),
            ]
        )

    given = {key: value for row in rows for key, value in row.items() if key in inputs.values()}
    columns = {name: role in curves for role, name in inputs.items()} | dict.fromkeys(numbers, True)
    keys = {"contract": "contract", "period": "period"}
    options = ExperienceOptions(
        settings.adjustments,
        calendar,
        basis.pricing_period,
        zeros_count=False,
        exposure_is_premium=settings.experience.exposure_is_premium,
    )
    reader = FrameReader(
        keys | inputs | {name: name for name in numbers},
        keys | {"amount": "amount"} if has_claims else None,
        options,
        {factor.name: factor.is_curve for factor in basis.factors},
        basis=basis,
    )
    filled = [given | dict(row) for row in rows]
    listed = frame(claims, {"amount": True}) if has_claims else None
    experience = reader.read_quote(frame(filled, columns), listed)
    if (unmatched := experience.set_aside).height:
        period = calendar.label(unmatched["period"][0])
        raise InputError(f"There are losses in {period}, so give the exposure for it too.")
    # Typed claims have only a period and an amount, so two alike are no sign of a duplicate.
    findings = tuple(found for found in experience.findings if found.kind != "identical-claims")
    return replace(experience, findings=findings)


def _column(rows: Rows, name: str, is_number: bool) -> pl.Series:
    """Return a field of the quote form's rows as a column of numbers or text, with blanks null."""
    values = [None if row.get(name) == "" else row.get(name) for row in rows]
    if not is_number:
        return pl.Series(name, [None if v is None else str(v) for v in values], pl.String)
    try:
        numbers = pl.Series(name, [None if v is None else float(v) for v in values], pl.Float64)
    except (TypeError, ValueError):
        raise InputError(f"Each {name} must be a number.") from None
    if name == "exposure" and (numbers < 0).any():
        raise InputError("An exposure cannot be negative.")
    return numbers
