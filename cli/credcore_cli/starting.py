"""The command that starts a project: init."""

from pathlib import Path
from typing import Annotated

import typer


def init(
    folder: Annotated[
        Path, typer.Argument(metavar="[DIR]", help="Where to write credcore.toml.")
    ] = Path(),
    source: Annotated[
        str | None,
        typer.Option("--from", metavar="FILE", help="The experience: a file, a pattern or a URL."),
    ] = None,
    claims: Annotated[
        str | None, typer.Option(metavar="FILE", help="The claims, if they are listed apart.")
    ] = None,
    table: Annotated[
        str | None, typer.Option(metavar="NAME", help="The experience's table in a database.")
    ] = None,
    claims_table: Annotated[
        str | None, typer.Option(metavar="NAME", help="The claims' table in a database.")
    ] = None,
) -> None:
    """Write a commented credcore.toml, with the settings that your files seem to need."""
    from credcore_cli.starter import start_project

    given = {
        "experience": {"path": source, "table": table},
        "claims": {"path": claims or (claims_table and source), "table": claims_table},
    }
    start_project(folder, {name: place for name, place in given.items() if any(place.values())})
