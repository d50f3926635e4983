"""Flags that several commands share, and functions that find the warehouse and run they name."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from credcore import InputError
from credcore_cli.terminal import say
from credcore_warehouse.locating import DEFAULT_WAREHOUSE, SETTINGS_FILE, find_warehouse
from credcore_warehouse.storage.layout import Warehouse

if TYPE_CHECKING:
    from credcore_warehouse.queries.runs import Run

DEMO_FOLDER = Path("credcore-demo")
_DEMO_PORTFOLIOS = ("demo-fleets", "demo-property")


class Format(StrEnum):
    """A format in which a command can print rows: a table, CSV or JSON."""

    table = "table"
    csv = "csv"
    json = "json"


FormatFlag = Annotated[Format, typer.Option("--format", help="How to print the rows.")]
WarehouseFlag = Annotated[
    Path | None,
    typer.Option(
        "--warehouse",
        metavar="DIR",
        help="The folder of results. Default: the one in ./credcore.toml, or ./credcore-warehouse.",
    ),
]
PortfolioFlag = Annotated[
    str | None, typer.Option(metavar="NAME", help="The portfolio, if there are several.")
]
YearFlag = Annotated[
    int | None, typer.Option(metavar="YEAR", help="The pricing year. Default: the latest.")
]
RunFlag = Annotated[
    int | None, typer.Option("--run", metavar="ID", help="The run's id. Default: the latest run.")
]
ByFlag = Annotated[
    str | None, typer.Option(metavar="NAME", help="The name to record. Default: the system user.")
]
HostFlag = Annotated[str, typer.Option(metavar="H", help="The address to listen on.")]
PortFlag = Annotated[
    int, typer.Option(metavar="P", min=0, max=65535, help="The port to listen on.")
]


def warehouse_at(folder: Path | None) -> Warehouse:
    """Return the warehouse in `folder`, or the default warehouse if `folder` is None.

    The default is the demo's warehouse if the working folder contains the demo, and has no
    warehouse or settings file of its own.
    """

    if folder is not None and folder.is_file():
        raise InputError(f"--warehouse takes the folder of results, and {folder} is a file.")
    found, demo = find_warehouse(folder), DEMO_FOLDER / DEFAULT_WAREHOUSE
    if folder is None and not found.exists() and not Path(SETTINGS_FILE).exists() and demo.is_dir():
        say(f"Using the demo's results, in {demo}.")
        found = demo.absolute()
    return Warehouse(found, say)


def chosen_run(
    warehouse: Warehouse,
    run: int | None,
    portfolio: str | None,
    year: int | None,
    *,
    approved: bool = False,
) -> "Run":
    """Return the run that the flags name. In the demo, the default portfolio is demo-fleets."""
    from credcore_warehouse.queries.runs import all_runs, find_run
    from credcore_warehouse.storage.results import open_results

    with open_results(warehouse) as results:
        is_demo = {each["portfolio"] for each in all_runs(results)} == set(_DEMO_PORTFOLIOS)
        if is_demo and run is None and portfolio is None:
            portfolio, other = _DEMO_PORTFOLIOS
            warehouse.notify(f"Using {portfolio}; for the other, add --portfolio {other}.")
        return find_run(results, run, portfolio, year, approved=approved)
