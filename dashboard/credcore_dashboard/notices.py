"""Pop-up notifications, and the text that users see for an error."""

import logging
import uuid

from dash import set_props

from credcore import InputError
from credcore_warehouse.storage.layout import RunError


def announce(message: str, *, is_error: bool = False) -> None:
    """Show a pop-up notification. It must be called from inside a Dash callback."""
    notice = {"id": uuid.uuid4().hex, "action": "show", "message": message, "withBorder": True}
    style = {"color": "red", "autoClose": False} if is_error else {"color": "teal"}
    set_props("notices", {"sendNotifications": [notice | style]})


def error_text(error: BaseException) -> str:
    """Return the message to show for the error.

    credcore's own errors are written for users, and are shown as they are. Any other error is
    logged, and the browser gets only a general message.
    """
    if isinstance(error, InputError | RunError):
        return str(error)
    logging.getLogger("credcore.dashboard").error("A request failed.", exc_info=error)
    return "Something went wrong in the dashboard. The terminal that serves it has the details."


def announce_error(error: Exception) -> None:
    """Show the error in a pop-up notification that stays until it is closed."""
    announce(error_text(error), is_error=True)
