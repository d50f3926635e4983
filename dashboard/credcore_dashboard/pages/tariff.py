"""The Tariff page: the relativities of each rating factor, and how well they fit."""

from credcore_dashboard.components import Node, card, empty, heading, panels
from credcore_dashboard.view import View
from credcore_reports.sections import tariff

_NONE = "This run has no rating factors or manual rate. Set them in [experience] to get a tariff."


def layout(view: View) -> list[Node]:
    """Return the Tariff page."""
    about = (
        f"The rating table that gives expected losses before experience rating. {view.unit_note}"
    )
    tables = tariff.tariff_tables(view)
    shown = panels(view, tables) if tables else card("No tariff", None, empty(_NONE))
    return [heading("Tariff", about), shown]
