"""The Dash app: its layout, its callbacks and the security headers on every response."""

import logging
from functools import partial

from dash import Dash, _dash_renderer
from flask import Response, request

from credcore_dashboard import decision_forms, downloads, shell
from credcore_dashboard.access import Access
from credcore_dashboard.notices import announce_error
from credcore_dashboard.pages import contracts, what_if
from credcore_warehouse.storage.layout import Warehouse

_SCRIPT_PATHS = ("/_dash-component-suites/", "/assets/")


def create_app(warehouse: Warehouse, access: Access) -> Dash:
    """Return the Dash app for the warehouse, with every request checked by `access`."""
    # Mantine 3 renders nothing under Dash's default React. This call is the only way that works
    # once Dash is imported, and pyproject.toml caps Dash for it.
    _dash_renderer._set_react_version("19.2.4")  # type: ignore[no-untyped-call]
    app = Dash(
        __name__,
        requests_pathname_prefix=f"{access.path_prefix}/",
        routes_pathname_prefix="/",
        title="credcore",
        update_title=None,
        suppress_callback_exceptions=True,
        add_log_handler=False,
        on_error=announce_error,
        shared_storage=None,
        enable_mcp=False,
    )
    app.logger.setLevel(logging.WARNING)
    app.index_string = app.index_string.replace("<html>", '<html lang="en">').replace(
        "{%favicon%}", f'<link rel="icon" href="{app.get_asset_url("icon.svg")}">'
    )
    app.layout = shell.layout()
    for part in (shell, contracts, what_if, decision_forms, downloads):
        part.register(app, warehouse)

    # With this policy the browser loads nothing from other hosts, and runs no injected script.
    policy = (
        f"default-src 'self'; script-src 'self' {' '.join(app.csp_hashes())}; "
        "style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; font-src 'self' data:; "
        "frame-ancestors 'none'; base-uri 'none'; form-action 'self'"
    )

    def protect(response: Response) -> Response:
        response.headers["Content-Security-Policy"] = policy
        response.headers["X-Content-Type-Options"] = "nosniff"
        response.headers["Referrer-Policy"] = "same-origin"
        if not request.path.startswith(_SCRIPT_PATHS):
            response.headers["Cache-Control"] = "no-store"
        return response

    app.server.before_request(partial(access.admit, warehouse))
    app.server.after_request(protect)
    return app
