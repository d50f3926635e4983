"""The Model page: the fitted parameters, the benchmark methods, the backtest and the loading."""

from credcore_dashboard.components import Node, alert, card, chart, empty, heading, panels
from credcore_dashboard.view import View
from credcore_reports.content import Column
from credcore_reports.figures.interactive import lambda_curve
from credcore_reports.formats import CHANGE, FIGURE
from credcore_reports.sections import backtest, method

_USUAL_LOADING = 0.1


def layout(view: View) -> list[Node]:
    """Return the Model page."""
    whole = (
        "The segment filters only the parameters and large losses. The rest covers the whole run."
    )
    return [
        heading("Model", f"The model that run {view.run.id} fitted, and how well it predicts."),
        alert(None, whole, "brand") if view.segment else None,
        panels(
            view, [*method.method_tables(view), *backtest.backtest_tables(view)], *_principle(view)
        ),
    ]


def _principle(view: View) -> list[Node]:
    """Return two charts against λ, the premium principle's parameter for weighting large losses.

    One shows the safety loading. The other shows the effective sample size, in contract-periods,
    under the principle's weights.
    """
    if (curve := view.rows("loading_curve").sort("parameter")).is_empty():
        return [card("Safety loading by λ", None, empty("These losses do not vary at all."))]
    family, _, parameter = view.run["principle"].partition(":")
    drawn = curve["family"][0]
    in_use = float(parameter) if family == drawn else None
    other = "" if family == drawn else " This run uses another principle."
    # The chart stops at three times the loading in use, or its steep end would flatten the rest.
    used = curve.filter(parameter=in_use or 0)["loading"]
    top = 3 * (next(iter(used), None) or view.run["asked_loading"] or _USUAL_LOADING)
    curve = curve.head(max(2, int((curve["loading"] <= top).sum()) + 1))
    loading = Column("loading", "Loading over the mean loss", CHANGE)
    cells = Column("effective_cells", "Effective number of cells", FIGURE)
    return [
        card(
            "Safety loading by λ",
            f"The loading that the {drawn} principle gives the whole portfolio at each λ.{other}",
            chart(lambda_curve(curve, loading, in_use, top)),
        ),
        card(
            "Concentration of the weights",
            "The effective number of cells (contract-periods) at each λ. Where it falls steeply, a "
            "few large losses dominate the price.",
            chart(lambda_curve(curve, cells, in_use)),
        ),
    ]
