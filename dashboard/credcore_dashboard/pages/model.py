"""Whether the model can be trusted: its parameters, its rivals, its backtest and its weights."""

from credcore_dashboard.parts import Node, alert, card, chart, empty, heading, panels
from credcore_dashboard.view import View
from credcore_reports.content import Column
from credcore_reports.figures.exploring import over_lambda
from credcore_reports.formats import CHANGE, FIGURE
from credcore_reports.sections import backtest, method

_USUAL_LOADING = 0.1


def layout(view: View) -> list[Node]:
    whole = "The segment narrows only the structure parameters. The rest is for the whole run."
    return [
        heading("Model", f"What run {view.run.id} learnt, and how well that predicts."),
        alert(None, whole, "brand") if view.segment else None,
        panels(view, [*method.tables(view), *backtest.tables(view)], *_principle(view)),
    ]


def _principle(view: View) -> list[Node]:
    if (curve := view.rows("loading_curve").sort("parameter")).is_empty():
        return [card("Loading over λ", None, empty("These losses have no spread to load for."))]
    family, _, parameter = view.run["principle"].partition(":")
    drawn = curve["family"][0]
    in_use = float(parameter) if family == drawn else None
    other = "" if family == drawn else " This run uses another principle."
    # Beyond a few times the loading in use, the curve is of no use and would flatten the rest.
    used = curve.filter(parameter=in_use or 0)["loading"]
    top = 3 * (next(iter(used), None) or view.run["asked_loading"] or _USUAL_LOADING)
    curve = curve.head(max(2, int((curve["loading"] <= top).sum()) + 1))
    loading = Column("loading", "Loading over the mean loss", CHANGE)
    cells = Column("effective_cells", "Effective number of cells", FIGURE)
    return [
        card(
            "Loading over λ",
            f"What the {drawn} principle adds to the pooled portfolio at each λ.{other}",
            chart(over_lambda(curve, loading, in_use, top)),
        ),
        card(
            "Concentration of the weights",
            "Where this curve falls steeply, a few large losses take over the price.",
            chart(over_lambda(curve, cells, in_use)),
        ),
    ]
