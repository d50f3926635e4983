"""The path under which a proxy serves the dashboard, such as /rates."""

from flask import has_request_context, request


def add_prefix(path: str) -> str:
    """Return a path of the dashboard with the proxy's prefix added, as the browser needs it."""
    return (request.script_root if has_request_context() else "") + path


def strip_prefix(path: str) -> str:
    """Return the browser's path with the proxy's prefix removed."""
    return path.removeprefix(add_prefix("")) or "/"
