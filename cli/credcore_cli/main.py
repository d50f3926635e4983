"""The credcore command. Each command imports what it needs when it runs, so --help is instant."""

import atexit
import gc
import os
import sys

import typer

from credcore import InputError, __version__
from credcore_cli import auditing, pricing, quoting, review, serving, starting, users
from credcore_warehouse.storage.layout import RunError

app = typer.Typer(
    help="Experience rating with loaded credibility premiums. Start with `credcore demo`.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)

for module in (starting, pricing, review, quoting, serving, auditing):
    for command in module.COMMANDS:
        app.command()(command)
app.add_typer(users.app, name="users")


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"credcore {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    _: bool = typer.Option(
        False, "--version", callback=_show_version, is_eager=True, help="Show the version."
    ),
) -> None:
    pass


def main(arguments: list[str] | None = None) -> None:
    """Exit status 2 is the user's input or settings, and 1 anything else."""
    # Threads work on whole buckets; more inside NumPy only slow its import and fight them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Searching Dagster's imports for cycles, on the way in and out, is a quarter of a small run.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        app(arguments, prog_name="credcore")
    except (InputError, RunError) as error:
        from credcore_cli.terminal import say

        say(f"Error: {error}")
        sys.exit(2 if isinstance(error, InputError) else 1)
