"""The credcore command. Subcommands import what they need as they run, so that --help is fast."""

import atexit
import gc
import os
import sys

import typer

from credcore import InputError, __version__
from credcore_cli import auditing, pricing, quoting, review, serving, starting, users
from credcore_cli.terminal import say
from credcore_warehouse.storage.layout import RunError

app = typer.Typer(
    help="Price insurance contracts by credibility. To see an example, run `credcore demo`.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)

for command in (
    *(starting.init, pricing.demo, pricing.run),
    *(review.runs, review.sql, review.export, review.override, review.note, review.approve),
    *(quoting.quote, quoting.explain, serving.dashboard, serving.orchestrate),
    *(auditing.verify, auditing.repeat, auditing.prune),
):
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
    """Run the command. It exits with 2 for an error in the input or settings, and 1 for others."""
    # credcore runs its own threads, and those of BLAS would compete with them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # This skips the garbage collection at exit, which is over a tenth of a short command.
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        app(arguments, prog_name="credcore")
    except (InputError, RunError) as error:
        say(f"Error: {error}")
        sys.exit(2 if isinstance(error, InputError) else 1)
