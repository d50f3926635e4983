"""Serving the dashboard with waitress."""

import errno
import logging
import socket

from waitress.server import BaseWSGIServer, MultiSocketServer, create_server

from credcore import InputError
from credcore_dashboard.access import Access
from credcore_dashboard.app import create_app
from credcore_warehouse.storage.layout import Warehouse
from credcore_warehouse.storage.results import open_results
from credcore_warehouse.users import read_users

_LARGEST_REQUEST = 1 << 20


def serve(warehouse: Warehouse, access: Access, port: int) -> None:
    """Print the dashboard's address, and serve it until interrupted. Port 0 picks a free port."""
    with open_results(warehouse):  # a mistyped folder is reported here, not in the browser
        pass
    server, url = listen(warehouse, access, port)
    print(f"The dashboard is at {url}  (Ctrl+C stops it)", flush=True)
    if (users := read_users(warehouse)) and (access.password or access.user_header):
        print(f"Anyone but a named user has the role {access.role_of_others(users)}.", flush=True)
    server.run()


def listen(
    warehouse: Warehouse, access: Access, port: int
) -> tuple[BaseWSGIServer | MultiSocketServer, str]:
    """Return a server that is bound to the port but not yet running, and its URL."""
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
        # waitress strips the prefix from each path, unless the proxy has already done so.
        url_prefix=access.path_prefix,
        ident="credcore",
        max_request_body_size=_LARGEST_REQUEST,
    )
    name = f"[{access.host}]" if is_ipv6 else access.host
    name = socket.gethostname() if access.listens_everywhere else name
    return server, f"http://{name}:{listener.getsockname()[1]}{access.path_prefix}/"
