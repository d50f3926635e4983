"""A what-if's premiums beside the stored ones, and the settings that would make them real."""

from dataclasses import asdict

import polars as pl
from dash import html

from credcore.methods import METHODS, ModelSpec
from credcore.principles import FAMILIES
from credcore_dashboard import formats
from credcore_dashboard.figures import changes as figures
from credcore_dashboard.figures.base import beyond_axes
from credcore_dashboard.pages import moves
from credcore_dashboard.parts import (
    Node,
    card,
    chart,
    finding_list,
    sample_note,
    side_by_side,
    stat,
    stats,
)
from credcore_dashboard.view import View
from credcore_warehouse.queries.review.changes import Changes, compare_premiums
from credcore_warehouse.queries.review.repricing import Progress, Repriced, reprice, stored_spec
from credcore_warehouse.queries.runs import Run, run_rows
from credcore_warehouse.settings.reference import toml_value


def outcome(view: View, spec: ModelSpec, progress: Progress) -> list[Node]:
    repriced = reprice(view.results, view.run, spec, progress)
    progress("Comparing with the stored run", 0.92)
    changes, points = compare_premiums(view.results, view.scope, repriced.priced.premiums)
    findings = [asdict(finding) for finding in repriced.findings]
    return [
        _headlines(view, repriced, changes),
        card("Findings under this model", None, finding_list(findings)) if findings else None,
        side_by_side(_scatter(view, points, changes), moves.bands(changes)),
        moves.by_segment(changes, "Stored", "What if"),
        moves.movers(view, changes, "Stored", "What if"),
        card(
            "To make it real",
            "Set these lines in credcore.toml and run again. Expenses, overrides and rate caps "
            "then turn the premiums into charged rates.",
            html.Pre(toml_lines(view.run, spec), id="what-if-toml"),
        ),
    ]


def toml_lines(run: Run, spec: ModelSpec) -> str:
    model = {"method": spec.method, "principle": spec.principle, "balance": spec.balance}
    lines = [f"{name} = {toml_value(value)}" for name, value in {**model, **spec.options}.items()]
    for option in stored_spec(run).options:
        if option not in spec.options:
            lines.append(f"# Remove {option}, which belongs to {run['method']}.")
    if run.settings["experience"].get("levels") and not METHODS[spec.method].pools_segments:
        lines.append(f"# Remove levels from [experience]: {spec.method} does not use them.")
    return "\n".join(["[model]", *lines])


def _headlines(view: View, repriced: Repriced, changes: Changes) -> Node:
    stored = run_rows(view.results, "method_totals", view.run.id).filter("chosen").to_dicts()[0]
    totals, priced = changes.totals, repriced.priced
    whole = ", whole run" if view.scope.segment else ""
    family, _, parameter = repriced.principle.partition(":")
    solved = None
    if family in FAMILIES and parameter:
        title, value = f"{FAMILIES[family].symbol} of {family}", formats.figure(float(parameter), 4)
        solved = stat(title, value, f"stored: {formats.principle(stored['principle'])}")
    return stats(
        stat(
            "Premium total",
            formats.total(totals["after_amount"]),
            f"stored: {formats.total(totals['before_amount'])}",
        ),
        stat("Change in premiums", formats.change(totals["change"]), "before expenses and caps"),
        stat(
            f"Safety loading{whole}",
            formats.change(priced.achieved_loading),
            f"stored: {formats.change(stored['achieved_loading'])}",
        ),
        stat(
            f"Mean credibility z{whole}",
            formats.fixed(priced.mean_z, 3),
            f"stored: {formats.fixed(stored['mean_z'], 3)}",
        ),
        solved,
    )


def _scatter(view: View, points: pl.DataFrame, changes: Changes) -> Node:
    if points.is_empty():
        return None
    figure = figures.before_and_after(points, view.rate)
    notes = sample_note(points.height, changes.totals["renewed"]) + beyond_axes(figure)
    about = f"Contracts in force. Click a point to open it.{notes}"
    return card("Each contract's premium", about, chart(figure, opens="what-if"))
