"""The commands that price a portfolio: `demo` and `run`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from credcore import InputError
from credcore_cli.options import HostFlag, PortFlag, WarehouseFlag, warehouse_at
from credcore_cli.terminal import progress, say, show
from credcore_warehouse.locating import SETTINGS_FILE, find_warehouse

if TYPE_CHECKING:
    from credcore_warehouse.settings import RunSettings


def _column(what: str) -> Any:
    """Return the option for a flag that names a column of the experience file."""
    return typer.Option(metavar="COL", help=f"The column of {what}.")


def run(
    source: Annotated[
        Path, typer.Argument(metavar="[FILE]", help="A settings file (.toml), or a data file.")
    ] = Path(SETTINGS_FILE),
    warehouse: WarehouseFlag = None,
    year: Annotated[
        str | None,
        typer.Option(
            metavar="Y",
            help="The period to price. Default: the one after the last period with losses.",
        ),
    ] = None,
    principle: Annotated[
        str | None,
        typer.Option(
            metavar="SPEC", help="The premium principle, such as net or esscher:loading=0.08."
        ),
    ] = None,
    method: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The method, such as dynamic, bootstrap or auto."),
    ] = None,
    contract: Annotated[str | None, _column("contract ids")] = None,
    period: Annotated[str | None, _column("periods")] = None,
    loss: Annotated[str | None, _column("losses")] = None,
    exposure: Annotated[str | None, _column("exposures")] = None,
    segment: Annotated[str | None, _column("segments")] = None,
    portfolio: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The portfolio. Default: the data file's name."),
    ] = None,
    no_backtest: Annotated[bool, typer.Option("--no-backtest", help="Skip the backtest.")] = False,
    recompute: Annotated[
        bool, typer.Option("--recompute", help="Reuse nothing from an earlier run.")
    ] = False,
    assignments: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help="Override any setting, such as blank_loss=zero or rating.rebalance=true.",
        ),
    ] = None,
) -> None:
    """Price a portfolio and store the results in the warehouse.

    Flags override the settings in credcore.toml, for this run only.
    """
    from credcore_cli.flags import changes_from
    from credcore_warehouse.settings import load_settings

    flags = {
        "warehouse": warehouse and str(find_warehouse(warehouse)),
        "portfolio": portfolio,
        "year": int(year) if year and year.isdecimal() else year,
        "model.principle": principle,
        "model.method": method,
        "model.backtest": False if no_backtest else None,
        "compute.reuse": False if recompute else None,
        "experience.contract": contract,
        "experience.period": period,
        "experience.loss": loss,
        "experience.exposure": exposure,
        "experience.segment": segment,
    }
    changes = changes_from(flags, assignments or [])
    source = source / SETTINGS_FILE if (source / SETTINGS_FILE).is_file() else source
    if source == Path(SETTINGS_FILE) and not source.exists():
        raise InputError(
            f"There is no {SETTINGS_FILE} here. Name a file to price, or write the settings with "
            "`credcore init --from FILE`."
        )
    if source.suffix.lower() == ".toml":
        settings = load_settings(source, changes)
        _print_summary(settings, _run_pipeline(settings))
    else:
        _run_file(source, changes)


def _run_file(source: Path, changes: dict[str, Any]) -> None:
    """Price a data file directly, with only the settings that the flags give."""
    from credcore_warehouse.settings import settings_from

    if Path(SETTINGS_FILE).exists():
        say(f"Note: You named a data file, so {SETTINGS_FILE} gives only the warehouse's location.")
    changes["experience"] = changes.get("experience", {}) | {"path": str(source)}
    settings = settings_from({"warehouse": str(find_warehouse(None))} | changes, Path())
    try:
        run_id = _run_pipeline(settings)
    except InputError as error:
        if "setting" not in str(error):
            raise
        raise InputError(
            f"{error}\nGive a setting with `--set NAME=VALUE`, or have the columns guessed with "
            "`credcore init --from FILE`."
        ) from None
    _print_summary(settings, run_id)


def _run_pipeline(settings: "RunSettings", prefix: str = "") -> int:
    """Run the pipeline while showing its progress, and return the id of the new run."""

    with progress() as doing:
        from credcore_engine.running import RunListener, run_portfolio

        return run_portfolio(settings, RunListener(lambda step: doing(prefix + step), say))


def _print_summary(settings: "RunSettings", run_id: int) -> None:
    """Print the findings and main figures of a finished run."""
    from credcore_cli.summary import summarise
    from credcore_engine.runner import published_already

    with published_already(run_id, say):
        summarise(warehouse_at(Path(settings.warehouse)), run_id)


def demo(
    warehouse: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The folder of results. Default: in ./credcore-demo."),
    ] = None,
    no_serve: Annotated[
        bool, typer.Option("--no-serve", help="Do not serve the dashboard.")
    ] = False,
    host: HostFlag = "127.0.0.1",
    port: PortFlag = 8050,
) -> None:
    """Price two synthetic portfolios, and serve the dashboard."""
    from credcore_cli.demo import prepare_demo, run_demo
    from credcore_cli.serving import dashboard

    for settings_file in prepare_demo(warehouse):
        settings, run_id = run_demo(settings_file, _run_pipeline)
        _print_summary(settings, run_id)
        show(f"  {'Files to copy':<20}{settings_file.parent}")
    if not no_serve:
        dashboard(Path(settings.warehouse), host, port)
