"""The rating factors: what each level multiplies the rate by, and how well that fits."""

from credcore_dashboard.parts import Node, card, empty, heading, panels
from credcore_dashboard.view import View
from credcore_reports.sections import tariff

_NONE = (
    "This run has no rating factors or manual rate. Name them under [experience] to rate by them."
)


def layout(view: View) -> list[Node]:
    about = f"What each contract is expected to cost before its own experience. {view.rates_are}"
    tables = tariff.tables(view)
    shown = panels(view, tables) if tables else card("No tariff", None, empty(_NONE))
    return [heading("Tariff", about), shown]
