"""The commands that read a run's results, and that record notes, overrides and approvals."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from credcore import InputError
from credcore.findings import plural
from credcore_cli.options import (
    ByFlag,
    Format,
    FormatFlag,
    PortfolioFlag,
    RunFlag,
    WarehouseFlag,
    YearFlag,
    chosen_run,
    warehouse_at,
)
from credcore_cli.terminal import say, show
from credcore_warehouse.storage.layout import Warehouse

if TYPE_CHECKING:
    from credcore_warehouse.decisions import ApprovalReview
    from credcore_warehouse.queries.runs import Run


def sql(
    query: Annotated[str, typer.Argument(metavar="QUERY", help="Such as: SELECT * FROM premiums")],
    warehouse: WarehouseFlag = None,
    form: FormatFlag = Format.table,
) -> None:
    """Run a read-only SQL query on the results."""
    from credcore_cli.rows import print_rows
    from credcore_warehouse.queries.summary import user_query
    from credcore_warehouse.storage.results import open_results

    with open_results(warehouse_at(warehouse)) as results, user_query(results, query) as answer:
        print_rows(*answer, form)


def runs(warehouse: WarehouseFlag = None, form: FormatFlag = Format.table) -> None:
    """List the runs, newest first, and any failed scheduled runs."""
    from credcore_cli.rows import print_rows
    from credcore_warehouse.attempts import failure_text, open_failures
    from credcore_warehouse.queries.runs import all_runs
    from credcore_warehouse.storage.results import open_results

    columns = ["run_id", "portfolio", "pricing_year", "published_at", "method", "principle"]
    columns += ["contracts", "charged_total", "is_latest", "approved_by"]
    with open_results(warehouse_at(warehouse)) as results:
        found, failures = all_runs(results, pruned=True), open_failures(results)
    columns += ["approver_name_verified"] * any(r["approver_name_verified"] is False for r in found)
    columns += ["pruned_at"] * any(run["pruned_at"] for run in found)
    print_rows(columns, (tuple(run[column] for column in columns) for run in found), form)
    for failure in failures:
        (show if form == Format.table else say)(failure_text(failure))


def export(
    out: Annotated[
        Path, typer.Argument(metavar="OUT", help="An .xlsx, .html, .csv, .parquet or .json file.")
    ],
    warehouse: WarehouseFlag = None,
    run: RunFlag = None,
    portfolio: PortfolioFlag = None,
    year: YearFlag = None,
    approved: Annotated[
        bool, typer.Option("--approved", help="Export the year's approved run, not its latest.")
    ] = False,
) -> None:
    """Export a run's rates, workbook, report or fitted model."""
    from credcore_reports import export_run

    store = warehouse_at(warehouse)
    found = chosen_run(store, run, portfolio, year, approved=approved)
    export_run(store, found.id, out)
    show(f"Wrote run {found.id} ({found['portfolio']}, {found['pricing_year']}) to {out}.")
    show(f"The run's digest: {found['digest']}")


def override(
    contract: Annotated[str, typer.Argument(metavar="CONTRACT", help="The contract's id.")],
    reason: Annotated[str, typer.Option(metavar="TEXT", help="The reason, which is recorded.")],
    rate: Annotated[float | None, typer.Option(help="The rate per unit of exposure.")] = None,
    z: Annotated[float | None, typer.Option("--z", help="The credibility factor to use.")] = None,
    withdraw: Annotated[bool, typer.Option("--withdraw", help="Remove the override.")] = False,
    warehouse: WarehouseFlag = None,
    portfolio: PortfolioFlag = None,
    year: YearFlag = None,
    by: ByFlag = None,
) -> None:
    """Override a contract's rate or its credibility factor z.

    The override takes effect in the next run for that pricing year.
    """
    from credcore_warehouse import decisions

    if [rate is not None, z is not None, withdraw].count(True) != 1:
        raise InputError("Give exactly one of --rate, --z and --withdraw.")
    store, who = warehouse_at(warehouse), by or decisions.system_user()
    run, contract = chosen_run(store, None, portfolio, year), contract.strip()
    if withdraw:
        decisions.withdraw(store, run.id, contract, reason=reason, who=who)
    else:
        decisions.override(store, run.id, contract, rate=rate, z=z, reason=reason, who=who)
    show(f"Recorded. It applies from the next run of {run['portfolio']} for {run['pricing_year']}.")
    if not withdraw:
        _compare_override(store, run, contract, rate, z)


def _compare_override(
    warehouse: Warehouse, run: "Run", contract: str, rate: float | None, z: float | None
) -> None:
    """Print an override's new rate or credibility factor beside the value that it replaces.

    Also print a warning if the override looks like a mistake.
    """
    from credcore_warehouse.queries.review.contract import find_contract, implausible_rate_warning
    from credcore_warehouse.storage.results import open_results

    with open_results(warehouse) as results:
        price = find_contract(results, run, contract).price
    name, new, old = ("z", z, price["z"]) if rate is None else ("rate", rate, price["charged_rate"])
    had = "none" if old is None else f"{old:,.7g}"
    show(f"Contract {contract}: {name} {new:,.10g}, where run {run.id} has {had}.")
    if z is not None and (price["cap_effect"] or 0) != 0:
        say("Warning: A rate cap now limits this price, but caps do not apply after an override.")
    if conflict := implausible_rate_warning(price, rate):
        say(f"Warning: {conflict}")


def note(
    text: Annotated[str, typer.Argument(metavar="TEXT", help="The note.")],
    contract: Annotated[
        str | None, typer.Option(metavar="ID", help="The contract. Default: the whole run.")
    ] = None,
    warehouse: WarehouseFlag = None,
    run: RunFlag = None,
    portfolio: PortfolioFlag = None,
    year: YearFlag = None,
    by: ByFlag = None,
) -> None:
    """Add a note to a contract or a run."""
    from credcore_warehouse import decisions

    store = warehouse_at(warehouse)
    found = chosen_run(store, run, portfolio, year)
    contract = contract and contract.strip()
    decisions.note(store, found.id, contract, text=text, who=by or decisions.system_user())
    show(f"Noted on {f'contract {contract} in ' if contract else ''}run {found.id}.")


def approve(
    run: Annotated[int, typer.Argument(metavar="RUN", help="The run's id.")],
    comment: Annotated[str, typer.Option(metavar="TEXT", help="A comment to record.")] = "",
    accept: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KIND", help="Accept a critical finding. Give the reason in --comment."
        ),
    ] = None,
    warehouse: WarehouseFlag = None,
    by: ByFlag = None,
) -> None:
    """Approve a run's rates for its pricing year.

    The run stays the approved one until another run for that year is approved.
    """
    from credcore_warehouse import decisions
    from credcore_warehouse.integrity.verifying import require_intact
    from credcore_warehouse.queries.runs import find_run
    from credcore_warehouse.storage.results import open_results

    if accept and not comment.strip():
        raise InputError('Accepting a finding needs a reason. Give it with --comment "WHY".')
    store, who = warehouse_at(warehouse), by or decisions.system_user()
    with open_results(store) as results:
        found = find_run(results, run)
        require_intact(results, run)
        review = decisions.review_approval(results, found, who)
    _show_review(found, review)
    reasons = dict.fromkeys(accept or (), comment)
    decisions.approve(store, run, comment=comment, who=who, accept=reasons)
    name = decisions.display_name(who, decisions.system_user())
    warnings = len(review.critical) + len(review.warnings) + review.more_warnings
    show(f"Run {run} is approved for {found['portfolio']}, {found['pricing_year']}, by {name}.")
    show(f"It charges {found['charged_total']:,.2f}, and has {plural(warnings, 'warning')}.")
    show(f"Its digest, to keep outside the warehouse: {found['digest']}")


def _show_review(run: "Run", review: "ApprovalReview") -> None:
    """Print what to know before approving a run: its loss ratio, margin and serious findings.

    Also warn of any conflict with other work, such as a later run for the same year.
    """
    from credcore_cli.summary import say_finding
    from credcore_reports.formats import SHARE, RunStyles

    if adequacy := review.adequacy:
        ratio = SHARE(adequacy.expected_loss_ratio)
        margin = RunStyles.of(run).amount.change(adequacy.margin)
        say(f"Run {run.id}: expected loss ratio {ratio}, margin {margin}, at the rates charged.")
    for finding in (*review.critical, *review.warnings):
        say_finding(finding["severity"], f"[{finding['kind']}] {finding['message']}")
    if review.more_warnings:
        say(f"The SQL view `findings` has {review.more_warnings} more, with less money at stake.")
    for conflict in review.conflicts:
        say_finding("warning", conflict)
