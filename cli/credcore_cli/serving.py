"""The commands that start a server: dashboard and orchestrate."""

import os
from pathlib import Path
from typing import Annotated

import typer

from credcore_cli.options import HostFlag, PortFlag, WarehouseFlag, warehouse_at
from credcore_cli.terminal import say
from credcore_warehouse.locating import SETTINGS_FILE
from credcore_warehouse.users import Role, read_users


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
        list[str] | None, typer.Option(metavar="NAME", help="A host name that users connect to.")
    ] = None,
    path_prefix: Annotated[
        str, typer.Option(metavar="PATH", help="The path that a proxy serves it at, like /rates.")
    ] = "",
    default_role: Annotated[
        Role | None,
        typer.Option(
            help=(
                "The role of anyone who is not a named user. Default: viewer, or approver if there "
                "are no named users."
            )
        ),
    ] = None,
) -> None:
    """Serve the dashboard.

    To serve it to other machines, first set up a sign-in: named users (`credcore users`), a shared
    password in CREDCORE_PASSWORD, or a proxy with --user-header.
    """
    from credcore_dashboard.access import PASSWORD_VARIABLE, Access
    from credcore_dashboard.server import serve

    store = warehouse_at(warehouse)
    access = Access(
        host,
        password=os.environ.get(PASSWORD_VARIABLE) or None,
        has_users=bool(read_users(store)),
        user_header=user_header,
        trusted_proxies=trusted_proxy or [],
        allowed_hosts=allow_host or [],
        default_role=default_role,
        path_prefix=f"/{path_prefix.strip('/')}".rstrip("/"),
    )
    serve(store, access, port)


def orchestrate(
    settings: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[credcore.toml]...", help="One for each portfolio."),
    ] = None,
    port: PortFlag = 3000,
    test_alerts: Annotated[
        bool, typer.Option("--test-alerts", help="Only send a test alert, and then exit.")
    ] = False,
) -> None:
    """Reprice on a schedule, and serve Dagster's UI on 127.0.0.1."""

    files = settings or [Path(SETTINGS_FILE)]
    if test_alerts:
        from credcore_engine.alerting.outcomes import send_tests

        send_tests(files, say)
    else:
        from dagster_credcore.orchestration.orchestrate import orchestrate as start

        start(files, port, say)
