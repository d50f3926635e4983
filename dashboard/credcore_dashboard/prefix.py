"""The path under which a proxy serves the dashboard, such as /rates."""

from flask import has_request_context, request


def prefixed(path: str) -> str:
    """One of the dashboard's paths, as the browser must ask for it."""
    return (request.script_root if has_request_context() else "") + path


def unprefixed(path: str) -> str:
    """The dashboard's own path for one that the browser shows."""
    return path.removeprefix(prefixed("")) or "/"
