"""The flags that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

from credcore import InputError
from credcore_warehouse.locating import DEFAULT_WAREHOUSE, SETTINGS_FILE, find_warehouse
from credcore_warehouse.storage.layout import Warehouse

DEMO_FOLDER = Path("credcore-demo")

WarehouseFlag = Annotated[
    Path | None,
    typer.Option(
        "--warehouse",
        metavar="DIR",
        help="The results folder. Default: that of ./credcore.toml, or ./credcore-warehouse.",
    ),
]
PortfolioFlag = Annotated[
    str | None, typer.Option(metavar="NAME", help="Needed if the warehouse has several.")
]
YearFlag = Annotated[
    int | None, typer.Option(metavar="YEAR", help="The pricing year. Default: the latest.")
]
RunFlag = Annotated[
    int | None, typer.Option("--run", metavar="ID", help="The run. Default: the latest.")
]
ByFlag = Annotated[
    str | None, typer.Option(metavar="NAME", help="Who decides. Default: the system user.")
]
HostFlag = Annotated[str, typer.Option(metavar="H", help="The address to listen on.")]
PortFlag = Annotated[int, typer.Option(metavar="P", min=0, max=65535, help="The port.")]


def warehouse_at(folder: Path | None) -> Warehouse:
    """For the commands that read or review. Beside a demo and nothing else, they use the demo."""
    from credcore_cli.terminal import say

    if folder is not None and folder.is_file():
        raise InputError(f"--warehouse takes the folder of results, and {folder} is a file.")
    found, demo = find_warehouse(folder), DEMO_FOLDER / DEFAULT_WAREHOUSE
    if folder is None and not found.exists() and not Path(SETTINGS_FILE).exists() and demo.is_dir():
        say(f"Using the demo's results, in {demo}.")
        found = demo.absolute()
    return Warehouse(found, say)
