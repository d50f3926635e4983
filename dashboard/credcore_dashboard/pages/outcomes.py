"""The Outcomes page: actual against expected losses, for a year whose rates were approved."""

from credcore_dashboard.components import Node, card, empty, heading, panels
from credcore_dashboard.view import View
from credcore_reports.sections import outcomes

_NONE = "This page fills in once a later run includes the losses of an approved year."


def layout(view: View) -> list[Node]:
    """Return the Outcomes page."""
    about = "Actual against expected losses, for the last approved year "
    about += f"up to {view.run['pricing_year']} whose losses are known."
    tables = outcomes.outcome_tables(view)
    shown = panels(view, tables) if tables else card("Not known yet", None, empty(_NONE))
    return [heading("Outcomes", about), shown]
