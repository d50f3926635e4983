"""Quoting from an approved run's stored model. Nothing is refitted, and nothing is written."""

from collections.abc import Callable, Iterator
from pathlib import Path

import polars as pl

from credcore import saved
from credcore.errors import InputError
from credcore.experience import Experience
from credcore.findings import Finding, plural, sort_findings
from credcore.methods import FittedModel
from credcore.rating import Quoted, quoted_rates
from credcore_warehouse.experience import quote_reader
from credcore_warehouse.integrity.verifying import require_intact
from credcore_warehouse.queries.findings import PRIOR_REPLACED, current_findings
from credcore_warehouse.queries.runs import Run, approved_runs
from credcore_warehouse.queries.stored_fit import stored_model
from credcore_warehouse.storage.results import Results


def quoting_run(results: Results, latest: Run) -> Run:
    """Return the run to quote from: the latest approved run up to the pricing year of `latest`.

    If the portfolio has no such run, this returns `latest` itself.
    """
    return next(iter(approved_runs(results, latest)), latest)


def quoting_model(results: Results, run: Run) -> FittedModel:
    """Return the run's fitted model, or raise `InputError` to say why the run cannot quote."""
    if not run["is_approved"]:
        raise InputError(
            f"Run {run.id} is not approved, and only approved prices are quoted. Approve it with "
            f"`credcore approve {run.id}`."
        )
    require_intact(results, run.id, quick=True)
    return stored_model(results, run)


def exported_model(results: Results, run: Run) -> str:
    """Return the run's model as JSON, together with the settings needed to quote from it."""
    document, reader = saved.to_document(stored_model(results, run)), quote_reader(results, run)
    document.adjustments, document.basis = reader.adjustments, saved.saved_basis(reader.basis)
    document.files, document.rating = reader.to_saved(), run.parsed_settings.rating
    document.run_digest = run["digest"]
    return document.as_file()


def quote_files(results: Results, run: Run, path: Path, claims: Path | None = None) -> Quoted:
    """Return quotes for the contracts in files that have the same columns as the run's inputs."""
    return quote(results, run, lambda: quote_reader(results, run).read_quote(path, claims))


def quote(results: Results, run: Run, read: Callable[[], Experience]) -> Quoted:
    """Return quotes, under the run's model and rating settings, for the experience from `read`.

    A contract that is in force in the run also gets `approved_rate`, the rate that the run charges.
    """
    model = quoting_model(results, run)
    quoted = quoted_rates(model, read(), run.parsed_settings.rating)
    results.connection.register("quoted", quoted.rates.select("contract"))
    own = results.frame(
        """
        SELECT
            contract, charged_rate AS approved_rate,
            overridden OR cap_effect <> 0 AS was_adjusted
        FROM store.premiums SEMI JOIN quoted USING (contract) WHERE run_id = ? AND in_force
        """,
        [run.id],
    )
    rates = quoted.rates.join(own.drop("was_adjusted"), "contract", "left", maintain_order="left")
    found = [*quoted.findings, *_steps_left_out(run, own.filter("was_adjusted")["contract"])]
    # A replaced prior year affects only the approved rates, which new business does not have.
    for finding in current_findings(results, run) if own.height else ():
        if finding["kind"] == PRIOR_REPLACED:
            found.append(Finding("warning", PRIOR_REPLACED, finding["message"]))
    return Quoted(rates, sort_findings(found))


def _steps_left_out(run: Run, adjusted: pl.Series) -> Iterator[Finding]:
    """Yield notes on the run's caps, overrides and rebalancing, which a quote does not apply."""
    if len(adjusted):
        message = (
            f"Run {run.id} caps or overrides {plural(len(adjusted), 'contract')} quoted here, "
            "and a quote does neither. The approved rate is what that run charges."
        )
        yield Finding("note", "quote-not-capped", message, len(adjusted), contracts=adjusted)
    if round(run["rebalance_factor"], 3) != 1:
        message = (
            f"Run {run.id} multiplied its rates by {run['rebalance_factor']:.4g} to rebalance its "
            "book. A quote does not include that factor."
        )
        yield Finding("note", "quote-not-rebalanced", message)
