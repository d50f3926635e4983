"""How an approved year turned out."""

from credcore_dashboard.parts import Node, card, empty, heading, panels
from credcore_dashboard.view import View
from credcore_reports.sections import outcomes

_NONE = "Once a later run has the losses of an approved year, this page shows what happened."


def layout(view: View) -> list[Node]:
    about = f"The last approved year up to {view.run['pricing_year']} whose losses are known."
    tables = outcomes.tables(view)
    shown = panels(view, tables) if tables else card("Not known yet", None, empty(_NONE))
    return [heading("Outcomes", about), shown]
