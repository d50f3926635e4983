"""What moved between any two runs, and what was different about them."""

from credcore_dashboard.parts import Node, alert, card, empty, heading, panels, picker
from credcore_dashboard.view import View, whole_number
from credcore_reports.sections.changes import since_run
from credcore_warehouse.queries.runs import Run, find_run


def layout(view: View) -> list[Node]:
    others = {str(run.id): _label(run) for run in view.runs if run.id != view.run.id}
    base = _base(view)
    choice = picker("against", "Compare with", others, str(base.id) if base else None)
    if base is None:
        advice = "Choose one above." if others else "Price another year, or run this one again."
        return [
            heading(
                "Changes", f"Run {view.run.id} against another run.", choice if others else None
            ),
            card("Nothing to compare with", None, empty(f"There is no earlier run. {advice}")),
        ]
    has_rates = None not in (base["charged_total"], view.run["charged_total"])
    no_rates = "One of the runs has no charged rates, so this page compares premiums."
    return [
        heading("Changes", f"From run {_label(base)} to run {_label(view.run)}.", choice),
        None if has_rates else alert(None, no_rates, "orange"),
        panels(view, since_run(view, base)),
    ]


def _label(run: Run) -> str:
    about = [run["portfolio"], run.period_label(run["pricing_period"]), run["method"]]
    return f"{run.id} ({', '.join([*about, 'approved'] if run['is_approved'] else about)})"


def _base(view: View) -> Run | None:
    """The run asked for; or else last year's; or else the portfolio's previous one."""
    run = view.run
    earlier = (r.id for r in view.runs if r["portfolio"] == run["portfolio"] and r.id < run.id)
    base_id = whole_number(view.query, "against")
    if base_id is None:
        base_id = run["prior_run_id"] or next(earlier, None)
    return None if base_id is None else find_run(view.results, base_id)
