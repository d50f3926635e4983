"""Serving the dashboard with waitress."""

import errno
import logging
import os
import socket
from collections.abc import Sequence

from waitress.server import BaseWSGIServer, MultiSocketServer, create_server

from credcore import InputError
from credcore_dashboard.access import PASSWORD_VARIABLE, Access
from credcore_dashboard.app import create_app
from credcore_warehouse.storage.layout import Warehouse
from credcore_warehouse.storage.results import published

_LARGEST_REQUEST = 1 << 20


def serve(
    warehouse: Warehouse,
    host: str = "127.0.0.1",
    port: int = 8050,
    *,
    user_header: str | None = None,
    trusted_proxies: Sequence[str] = (),
    allowed_hosts: Sequence[str] = (),
) -> None:
    """Print the address, and serve until interrupted. Port 0 takes any that is free."""
    password = os.environ.get(PASSWORD_VARIABLE) or None
    access = Access(host, password, user_header, trusted_proxies, allowed_hosts)
    with published(warehouse):  # a mistyped folder is reported here, not in the browser
        pass
    server, url = listen(warehouse, access, port)
    print(f"The dashboard is at {url}  (Ctrl+C stops it)", flush=True)
    server.run()


def listen(
    warehouse: Warehouse, access: Access, port: int
) -> tuple[BaseWSGIServer | MultiSocketServer, str]:
    """A server that is bound but not yet running, and its address."""
    is_ipv6 = ":" in access.host
    try:
        listener = socket.create_server(
            (access.host, port), family=socket.AF_INET6 if is_ipv6 else socket.AF_INET
        )
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise InputError(
                f"Port {port} is in use, perhaps by another dashboard. Stop that, or choose "
                "another with --port."
            ) from None
        raise InputError(f"Cannot listen on {access.host}, port {port}: {error}.") from None
    # A page's scripts arrive together, and waitress would warn of the queue each time.
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)
    server = create_server(
        create_app(warehouse, access).server,
        sockets=[listener],
        threads=8,
        ident="credcore",
        max_request_body_size=_LARGEST_REQUEST,
    )
    name = f"[{access.host}]" if is_ipv6 else access.host
    name = socket.gethostname() if access.listens_everywhere else name
    return server, f"http://{name}:{listener.getsockname()[1]}/"
