"""The command that starts a project: init."""

from pathlib import Path
from typing import Annotated

import typer


def init(
    folder: Annotated[
        Path, typer.Argument(metavar="[DIR]", help="Where to write credcore.toml.")
    ] = Path(),
    source: Annotated[
        Path | None,
        typer.Option("--from", metavar="FILE", help="Guess the columns from this file."),
    ] = None,
) -> None:
    """Write a commented credcore.toml."""
    from credcore_cli.starter import write_starter
    from credcore_cli.terminal import show

    for line in write_starter(folder, source):
        show(line)


COMMANDS = (init,)
