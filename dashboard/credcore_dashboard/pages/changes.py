"""What moved between any two runs, and what was different about them."""

from typing import Any

import polars as pl

from credcore_dashboard import formats
from credcore_dashboard.figures.changes import bridge
from credcore_dashboard.pages import moves
from credcore_dashboard.parts import (
    Column,
    Node,
    alert,
    card,
    chart,
    contract_column,
    empty,
    heading,
    picker,
    side_by_side,
    stat,
    stats,
    table,
    text_column,
)
from credcore_dashboard.view import View, naming, whole_number
from credcore_warehouse.queries.review.changes import Changes, compare_runs, differences
from credcore_warehouse.queries.runs import Run, find_run
from credcore_warehouse.settings.reference import toml_value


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
    changes = compare_runs(view.results, view.scope, base)
    before, after = f"Run {base.id}", f"Run {view.run.id}"
    about = f"From run {_label(base)} to run {_label(view.run)}."
    no_rates = "One of the runs has no charged rates, so this page compares premiums."
    return [
        heading("Changes", about, choice),
        alert(None, no_rates, "orange") if changes.measure == "premium" else None,
        _headlines(changes),
        side_by_side(_bridge(changes, before, after), moves.bands(changes)),
        _differences(view, base),
        moves.by_segment(changes, before, after),
        moves.movers(view, changes, before, after),
        side_by_side(
            _one_sided(view, view.run, "joiners", changes.joiners, changes),
            _one_sided(view, base, "leavers", changes.leavers, changes),
        ),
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


def _headlines(changes: Changes) -> Node:
    totals, measure = changes.totals, moves.measure_name(changes)
    span = f"{formats.total(totals['before_amount'])} to {formats.total(totals['after_amount'])}"
    return stats(
        stat(f"Change in {measure}s", formats.change(totals["change"]), "on the same exposure"),
        stat(
            "Change in amount",
            formats.total(totals["change_amount"], "+"),
            span if totals["renewed"] else "no contract is in both",
        ),
        stat("In both runs", formats.count(totals["renewed"]), "contracts in force"),
        stat(
            "Joiners",
            formats.count(totals["joiners"]),
            f"bringing {formats.total(totals['joiners_amount'])}",
        ),
        stat(
            "Leavers",
            formats.count(totals["leavers"]),
            f"taking {formats.total(totals['leavers_amount'])}",
        ),
    )


def _bridge(changes: Changes, before: str, after: str) -> Node:
    figure = bridge(changes.totals, before, after, moves.measure_name(changes))
    about = "Exposure is the growth of the contracts in both runs, at their earlier prices."
    return card("From one total to the other", about, chart(figure))


def _setting(value: Any) -> str:
    return "not set" if value is None else value if isinstance(value, str) else toml_value(value)


def _differences(view: View, base: Run) -> Node:
    title = "Settings and inputs that differ"
    if not (found := differences(view.results, view.run, base)):
        return card(title, None, empty("The settings, files and overrides are the same."))
    rows = [dict(zip(("name", "before", "after"), row, strict=True)) for row in found]
    columns = [
        text_column("What", "name"),
        text_column(f"Run {base.id}", "before", _setting),
        text_column(f"Run {view.run.id}", "after", _setting),
    ]
    return card(title, "All other settings, files and overrides are alike.", table(rows, columns))


def _one_sided(view: View, run: Run, side: str, rows: pl.DataFrame, changes: Changes) -> Node:
    title = f"Largest {side}"
    if rows.is_empty():
        return card(title, None, empty(f"There are no {side}."))
    columns = [
        contract_column(view, **naming(run)),
        *([text_column("Segment", "segment")] if changes.totals["segments"] > 1 else []),
        Column(moves.measure_name(changes).capitalize(), "price", view.rate),
        Column("Amount", "amount", formats.amount),
    ]
    about = f"In force only in run {run.id}: {rows.height} of {changes.totals[side]:,}."
    return card(title, about, table(rows.to_dicts(), columns))
