"""Short messages that appear over the page."""

import logging
import uuid

from dash import set_props

from credcore import InputError
from credcore_warehouse.storage.layout import RunError


def announce(message: str, *, is_error: bool = False) -> None:
    """From inside a callback."""
    notice = {"id": uuid.uuid4().hex, "action": "show", "message": message, "withBorder": True}
    style = {"color": "red", "autoClose": False} if is_error else {"color": "teal"}
    set_props("notices", {"sendNotifications": [notice | style]})


def explain(error: BaseException) -> str:
    """Our own errors speak for themselves. Any other goes to the log, not to the browser."""
    if isinstance(error, InputError | RunError):
        return str(error)
    logging.getLogger("credcore.dashboard").error("A request failed.", exc_info=error)
    return "Something went wrong in the dashboard. The terminal that serves it has the details."


def announce_error(error: Exception) -> None:
    announce(explain(error), is_error=True)
