"""The Changes page, which compares a run's rates with the rates before it or with another run's."""

from credcore_dashboard.components import Node, alert, card, empty, heading, panels, picker
from credcore_dashboard.view import View, query_integer
from credcore_reports.sections.changes import since_last_year, since_run
from credcore_warehouse.queries.runs import Run, find_run

_PRIOR = "prior"


def layout(view: View) -> list[Node]:
    """Return the Changes page, which compares the run's rates with earlier ones.

    By default, as on the Overview page, those are each contract's current rate or else last year's.
    """
    others = {str(run.id): _label(run) for run in view.runs if run.id != view.run.id}
    has_prior = view.run["charged_total"] is not None and view.totals["renewed"]
    options = ({_PRIOR: view.baseline[0].upper() + view.baseline[1:]} if has_prior else {}) | others
    if has_prior and view.query.get("against", _PRIOR) == _PRIOR:
        about = (
            f"How prices change from {view.baseline} to run {_label(view.run)}. {view.unit_note}"
        )
        choice = picker("against", "Compare with", options, _PRIOR)
        return [heading("Changes", about, choice), panels(view, since_last_year(view))]
    base = _base(view)
    choice = picker("against", "Compare with", options, str(base.id) if base else None)
    if base is None:
        advice = "Choose one above." if others else "Price another year, or run this one again."
        about = f"This page compares the prices of run {view.run.id} with those of another run."
        return [
            heading("Changes", about, choice if others else None),
            card("Nothing to compare with", None, empty(f"There is no earlier run. {advice}")),
        ]
    about = f"How prices change from run {_label(base)} to run {_label(view.run)}. {view.unit_note}"
    warning = None
    if None in (base["charged_total"], view.run["charged_total"]):
        warning = "One of the runs has no charged rates, so this page compares credibility rates."
    elif view.rates_are_modifiers and not base.shares_year(view.run):
        warning = "These are not price changes, as each year's modifiers apply to its own premium."
    return [
        heading("Changes", about, choice),
        alert(None, warning, "orange") if warning else None,
        panels(view, since_run(view, base)),
    ]


def _label(run: Run) -> str:
    about = [run["portfolio"], run.period_label(run["pricing_period"]), run["method"]]
    return f"{run.id} ({', '.join([*about, 'approved'] if run['is_approved'] else about)})"


def _base(view: View) -> Run | None:
    """Return the run to compare with: the one in the URL, else last year's, else the prior one."""
    run = view.run
    earlier = (r.id for r in view.runs if r["portfolio"] == run["portfolio"] and r.id < run.id)
    base_id = None if view.query.get("against") == _PRIOR else query_integer(view.query, "against")
    if base_id is None:
        base_id = run["prior_run_id"] or next(earlier, None)
    return None if base_id is None else find_run(view.results, base_id)
