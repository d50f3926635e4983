"""The commands that make runs: demo and run."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from credcore import InputError
from credcore_cli.options import HostFlag, PortFlag, WarehouseFlag, warehouse_at
from credcore_warehouse.locating import SETTINGS_FILE, find_warehouse

if TYPE_CHECKING:
    from credcore_warehouse.settings import RunSettings


def _column(what: str) -> Any:
    return typer.Option(metavar="COL", help=f"The column of {what}.")


def run(
    source: Annotated[
        Path, typer.Argument(metavar="[FILE]", help="A credcore.toml, or a file of experience.")
    ] = Path(SETTINGS_FILE),
    warehouse: WarehouseFlag = None,
    year: Annotated[
        str | None,
        typer.Option(metavar="Y", help="The period to price. Default: the last with losses + 1."),
    ] = None,
    principle: Annotated[
        str | None, typer.Option(metavar="SPEC", help="Such as net or esscher:loading=0.08.")
    ] = None,
    method: Annotated[
        str | None, typer.Option(metavar="NAME", help="Such as dynamic, bootstrap or auto.")
    ] = None,
    contract: Annotated[str | None, _column("contract ids")] = None,
    period: Annotated[str | None, _column("periods")] = None,
    loss: Annotated[str | None, _column("losses")] = None,
    exposure: Annotated[str | None, _column("exposures")] = None,
    segment: Annotated[str | None, _column("segments")] = None,
    portfolio: Annotated[
        str | None, typer.Option(metavar="NAME", help="Its name. Default: the file's.")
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
            help="Any setting of credcore.toml, such as blank_loss=zero or rating.rebalance=true.",
        ),
    ] = None,
) -> None:
    """Price a portfolio and publish the results. Flags win over the file."""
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
        _summarised(settings, _materialized(settings))
    else:
        _run_file(source, changes)


def _run_file(source: Path, changes: dict[str, Any]) -> None:
    from credcore_cli.terminal import say
    from credcore_warehouse.settings import settings_from

    if Path(SETTINGS_FILE).exists():
        say(f"Note: With a file named, {SETTINGS_FILE} gives only the warehouse, not the settings.")
    changes["experience"] = changes.get("experience", {}) | {"path": str(source)}
    settings = settings_from({"warehouse": str(find_warehouse(None))} | changes, Path())
    try:
        run_id = _materialized(settings)
    except InputError as error:
        if "setting" not in str(error):
            raise
        raise InputError(
            f"{error}\nGive a setting with `--set NAME=VALUE`, or have the columns guessed with "
            "`credcore init --from FILE`."
        ) from None
    _summarised(settings, run_id)


def _materialized(settings: "RunSettings", prefix: str = "") -> int:
    from credcore_cli.terminal import progress, say

    with progress() as doing:
        from credcore_engine.running import RunListener, run_portfolio

        return run_portfolio(settings, RunListener(lambda step: doing(prefix + step), say))


def _summarised(settings: "RunSettings", run_id: int) -> None:
    from credcore_cli.summary import summarise
    from credcore_cli.terminal import say
    from credcore_engine.running import published_already

    with published_already(run_id, say):
        summarise(warehouse_at(Path(settings.warehouse)), run_id)


def demo(
    warehouse: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The results folder. Default: in ./credcore-demo."),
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
    from credcore_cli.terminal import show

    for settings_file in prepare_demo(warehouse):
        settings, run_id = run_demo(settings_file, _materialized)
        _summarised(settings, run_id)
        show(f"  {'Files to copy':<20}{settings_file.parent}")
    if not no_serve:
        dashboard(Path(settings.warehouse), host, port)


COMMANDS = (demo, run)
