"""A what-if's premiums beside the stored ones, and the settings that would make them real."""

from dataclasses import asdict, replace

import polars as pl
from dash import html

from credcore.methods import METHODS, ModelSpec
from credcore.principles import FAMILIES
from credcore_dashboard.parts import Node, card, chart, panel, panels, sample_note
from credcore_dashboard.view import View
from credcore_reports.content import Fact, Table, facts
from credcore_reports.figures.exploring import beyond_axes, one_against_another
from credcore_reports.formats import CHANGE, FACTOR, FIGURE
from credcore_reports.sections import review
from credcore_reports.sections.changes import Comparison, price_moves
from credcore_reports.sections.method import principle_name
from credcore_warehouse.queries.review.changes import Changes, compare_premiums
from credcore_warehouse.queries.review.repricing import Progress, Repriced, reprice, stored_spec
from credcore_warehouse.queries.runs import Run
from credcore_warehouse.settings.reference import toml_value


def outcome(view: View, spec: ModelSpec, progress: Progress) -> list[Node]:
    repriced = reprice(view.results, view.run, spec, progress)
    progress("Comparing with the stored run", 0.92)
    changes, points = compare_premiums(view.results, view.scope, repriced.priced.premiums)
    findings = [asdict(finding) for finding in repriced.findings]
    return [
        panel(view, _headlines(view, repriced, changes)),
        panel(view, review.findings(view, findings, "Under this model")) if findings else None,
        _scatter(view, points, changes),
        panels(view, price_moves(Comparison(view, changes, "Stored", "What if"))),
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


def _headlines(view: View, repriced: Repriced, changes: Changes) -> Table:
    stored = view.rows("method_totals").filter("chosen").to_dicts()[0]
    totals, priced, amount = changes.totals, repriced.priced, view.scale.amount
    whole = ", whole run" if view.segment else ""
    figures = {
        "Premium total": (totals["after_amount"], totals["before_amount"], amount),
        f"Safety loading{whole}": (priced.achieved_loading, stored["achieved_loading"], CHANGE),
        f"Mean credibility z{whole}": (priced.mean_z, stored["mean_z"], FACTOR),
    }
    lines: list[Fact] = [
        ("Change in premiums", totals["change"], CHANGE, "Before expenses and caps."),
        *((name, now, show, f"Stored: {show(was)}.") for name, (now, was, show) in figures.items()),
    ]
    family, _, parameter = repriced.principle.partition(":")
    if family in FAMILIES and parameter:
        was = f"Stored: {principle_name(stored['principle'])}."
        lines.append((f"{FAMILIES[family].symbol} of {family}", float(parameter), FIGURE, was))
    return facts("What if", lines)


def _scatter(view: View, points: pl.DataFrame, changes: Changes) -> Node:
    if points.is_empty():
        return None
    rate = view.column(changes.measure)
    stored, tried = (
        replace(rate, key="before", title="Stored"),
        replace(rate, key="after", title="What if"),
    )
    figure = one_against_another(points, stored, tried, "No change")
    notes = sample_note(points.height, changes.totals["renewed"]) + beyond_axes(figure)
    about = f"Contracts in force. Click a point to open it.{notes}"
    return card(f"Each contract's {rate.title.lower()}", about, chart(figure, opens="what-if"))
