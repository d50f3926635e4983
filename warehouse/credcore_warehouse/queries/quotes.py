"""Quotes from an approved run. Nothing is refitted, and nothing is written."""

from collections.abc import Callable, Iterator
from pathlib import Path

import polars as pl

from credcore import saved
from credcore.errors import InputError
from credcore.experience import Experience
from credcore.findings import Finding, counted, ranked
from credcore.methods import FittedModel
from credcore.rating import Quoted, Rating, quoted_rates
from credcore_warehouse.decisions import replaced_prior_finding
from credcore_warehouse.experience import quote_reader
from credcore_warehouse.integrity.verifying import require_intact
from credcore_warehouse.queries.runs import Run, all_runs
from credcore_warehouse.queries.stored_fit import stored_model
from credcore_warehouse.storage.results import Results


def quoting_run(results: Results, latest: Run) -> Run:
    """The approved run of the latest year that has one, up to `latest`; or else that run."""
    approved = [
        run
        for run in all_runs(results)
        if run["is_approved"]
        and run["portfolio"] == latest["portfolio"]
        and run["pricing_year"] <= latest["pricing_year"]
    ]
    return max(approved, key=lambda run: run["pricing_year"], default=latest)


def quoting_model(results: Results, run: Run) -> FittedModel:
    """Raises `InputError` with the reason if the run cannot quote."""
    if not run["is_approved"]:
        raise InputError(
            f"Run {run.id} is not approved, and only approved prices are quoted. Approve it with "
            f"`credcore approve {run.id}`."
        )
    require_intact(results, run.id, quick=True)
    return stored_model(results, run)


def exported_model(results: Results, run: Run) -> str:
    """Return the run's model as JSON, with all else that quoting needs."""
    document, reader = saved.saved(stored_model(results, run)), quote_reader(results, run)
    document.adjustments, document.basis = reader.adjustments, saved.saved_basis(reader.basis)
    document.files, document.rating = reader.saved(), Rating.checked(run.settings["rating"])
    document.run_digest = run["digest"]
    return document.as_file()


def quote_files(results: Results, run: Run, path: Path, claims: Path | None = None) -> Quoted:
    """The files have the columns of the run's own."""
    return quote(results, run, lambda: quote_reader(results, run).quoted(path, claims))


def quote(results: Results, run: Run, read: Callable[[], Experience]) -> Quoted:
    """`approved_rate` is what the run charges a contract that it has in force."""
    model = quoting_model(results, run)
    quoted = quoted_rates(model, read(), Rating.checked(run.settings["rating"]))
    results.connection.register("quoted", quoted.rates.select("contract"))
    own = results.frame(
        """
        SELECT
            contract, charged_rate AS approved_rate,
            overridden OR cap_effect <> 0 AS was_held
        FROM store.premiums SEMI JOIN quoted USING (contract) WHERE run_id = ? AND in_force
        """,
        [run.id],
    )
    rates = quoted.rates.join(own.drop("was_held"), "contract", "left", maintain_order="left")
    found = [*quoted.findings, *_steps_left_out(run, own.filter("was_held")["contract"])]
    # Only the approved rate rests on the prior year, so new business is spared the search.
    if own.height and (stale := replaced_prior_finding(results, run)):
        found.append(Finding("warning", stale["kind"], stale["message"]))
    return Quoted(rates, ranked(found))


def _steps_left_out(run: Run, held: pl.Series) -> Iterator[Finding]:
    if len(held):
        message = (
            f"Run {run.id} caps or overrides {counted(len(held), 'contract')} quoted here, and a "
            "quote does neither. The approved rate is what that run charges."
        )
        yield Finding("note", "quote-not-capped", message, len(held), contracts=held)
    if round(run["rebalance_factor"], 3) != 1:
        message = (
            f"Run {run.id} multiplied its rates by {run['rebalance_factor']:.4g} to rebalance its "
            "book. A quote does not carry that factor."
        )
        yield Finding("note", "quote-not-rebalanced", message)
