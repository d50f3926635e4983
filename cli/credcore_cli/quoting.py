"""The commands that deal with individual accounts: quote and explain."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from credcore_cli.options import (
    Format,
    FormatFlag,
    PortfolioFlag,
    RunFlag,
    WarehouseFlag,
    YearFlag,
    chosen_run,
    warehouse_at,
)
from credcore_cli.terminal import say, show, show_table

if TYPE_CHECKING:
    import polars as pl

    from credcore_warehouse.queries.runs import Run


def quote(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="The accounts, laid out like the run's input.")
    ],
    claims: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Their claims, if the run read a claims file."),
    ] = None,
    run: Annotated[
        int | None, typer.Option(metavar="ID", help="The run's id. Default: the latest approved.")
    ] = None,
    form: FormatFlag = Format.table,
    warehouse: WarehouseFlag = None,
    portfolio: PortfolioFlag = None,
    year: YearFlag = None,
) -> None:
    """Quote new business, or a renewal with newer claims.

    The price comes from the fitted model of an approved run. Nothing is refitted or saved.
    """
    from credcore.rating import QUOTE_COLUMNS
    from credcore_cli.rows import print_rows
    from credcore_cli.summary import say_finding
    from credcore_warehouse.queries.quotes import quote_files, quoting_run
    from credcore_warehouse.storage.results import open_results

    store = warehouse_at(warehouse)
    found = chosen_run(store, run, portfolio, year, approved=year is not None)
    with open_results(store) as results:
        found = found if run is not None else quoting_run(results, found)
        quoted = quote_files(results, found, file, claims)
    period = found.period_label(found["pricing_period"])
    say(f"Quoted for {period} from run {found.id} of {found['portfolio']}.")
    for finding in quoted.findings:
        say_finding(finding.severity, finding.message)
    rates = quoted.rates.select(name for name in QUOTE_COLUMNS if name in quoted.rates)
    if form == Format.table:
        _show_rounded(rates, found)
    else:
        print_rows(rates.columns, rates.iter_rows(), form)


def _show_rounded(rates: "pl.DataFrame", run: "Run") -> None:
    """Print the quotes as a table of rounded figures, with rates per unit of exposure.

    The rounding is the same as on the dashboard.
    """
    from credcore_reports.formats import COUNT, FACTOR, RunStyles

    styles = RunStyles.of(run, per_unit=True)
    by_column = {"periods": COUNT, "z": FACTOR, "modifier": FACTOR, "premium": styles.rate}
    by_column |= {"charged_rate": styles.rate, "renewal_exposure": styles.exposure}
    by_column |= {"charged_amount": styles.amount}
    by_column |= {"approved_rate": styles.rate} if rates["approved_rate"].count() else {}
    texts = [name for name in ("contract", "name") if name in rates]
    rows = [
        [*(row[name] for name in texts), *(style(row[name]) for name, style in by_column.items())]
        for row in rates.iter_rows(named=True)
    ]
    show_table([*texts, *by_column], rows, numbers=by_column)


def explain(
    contract: Annotated[str, typer.Argument(metavar="CONTRACT", help="The contract's id.")],
    out: Annotated[
        Path | None, typer.Option(metavar="PAGE.html", help="Write a page to print or send.")
    ] = None,
    approved: Annotated[bool, typer.Option("--approved", help="Use the approved run.")] = False,
    run: RunFlag = None,
    warehouse: WarehouseFlag = None,
    portfolio: PortfolioFlag = None,
    year: YearFlag = None,
) -> None:
    """Explain in plain words how a contract's price was reached, and why it changed."""
    from credcore_reports.broker import broker_text

    store, contract = warehouse_at(warehouse), contract.strip()
    found = chosen_run(store, run, portfolio, year, approved=approved)
    if out is None:
        show(broker_text(store, found.id, contract))
    else:
        from credcore_reports.writing import write_explanation

        write_explanation(store, found.id, contract, out)
        show(f"Wrote contract {contract} of run {found.id} to {out}.")
    if not found["is_approved"]:
        say(f"Warning: Run {found.id} is not approved, so this price is a draft.")
