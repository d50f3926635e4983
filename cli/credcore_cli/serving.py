"""The commands that keep running: dashboard and orchestrate."""

from pathlib import Path
from typing import Annotated

import typer

from credcore_cli.options import HostFlag, PortFlag, WarehouseFlag, warehouse_at
from credcore_warehouse.locating import SETTINGS_FILE
from credcore_warehouse.users import Role


def dashboard(
    warehouse: WarehouseFlag = None,
    host: HostFlag = "127.0.0.1",
    port: PortFlag = 8050,
    user_header: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The header in which a trusted proxy names the user."),
    ] = None,
    trusted_proxy: Annotated[
        list[str] | None, typer.Option(metavar="ADDRESS", help="That proxy's IP address.")
    ] = None,
    allow_host: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="A name that users reach it by.")
    ] = None,
    path_prefix: Annotated[
        str, typer.Option(metavar="PATH", help="The path that a proxy serves it under, as /rates.")
    ] = "",
    default_role: Annotated[
        Role | None,
        typer.Option(
            help="For all but named users. Default: viewer, or approver if there are none."
        ),
    ] = None,
) -> None:
    """Serve the dashboard.

    Beyond this machine it needs named users (`credcore users`), a shared password in
    CREDCORE_PASSWORD, or a proxy's --user-header.
    """
    from credcore_dashboard.server import serve

    serve(
        warehouse_at(warehouse),
        host,
        port,
        user_header=user_header,
        trusted_proxies=trusted_proxy or [],
        allowed_hosts=allow_host or [],
        default_role=default_role,
        path_prefix=path_prefix,
    )


def orchestrate(
    settings: Annotated[
        list[Path] | None, typer.Argument(metavar="[credcore.toml]...", help="One a portfolio.")
    ] = None,
    port: PortFlag = 3000,
    test_alerts: Annotated[
        bool, typer.Option("--test-alerts", help="Send a test of [alerts], and start nothing.")
    ] = False,
) -> None:
    """Reprice on a schedule, with Dagster's UI on 127.0.0.1."""
    from credcore_cli.terminal import say

    files = settings or [Path(SETTINGS_FILE)]
    if test_alerts:
        from credcore_engine.alerting.outcomes import send_tests

        send_tests(files, say)
    else:
        from dagster_credcore.orchestration.orchestrate import orchestrate as start

        start(files, port, say)


COMMANDS = (dashboard, orchestrate)
