"""A what-if's rates and margin beside the stored ones, and the settings to make them real."""

from dataclasses import replace

import polars as pl
from dash import html

from credcore.methods import METHODS, ModelSpec
from credcore.principles import FAMILIES
from credcore.rating import Rated
from credcore_dashboard.parts import Node, card, chart, panel, panels, sample_note
from credcore_dashboard.view import View
from credcore_reports.content import Fact, Table, facts
from credcore_reports.figures.exploring import beyond_axes, one_against_another
from credcore_reports.formats import CHANGE, FACTOR, FIGURE, SHARE, Style
from credcore_reports.sections import review
from credcore_reports.sections.changes import Comparison, price_moves
from credcore_reports.sections.method import principle_name
from credcore_warehouse.queries.review.changes import Changes, compare_premiums
from credcore_warehouse.queries.review.repricing import Progress, Repriced, reprice, stored_spec
from credcore_warehouse.queries.runs import Run
from credcore_warehouse.queries.what_if import charged
from credcore_warehouse.settings.reference import toml_value


def outcome(view: View, spec: ModelSpec, progress: Progress) -> list[Node]:
    repriced = reprice(view.results, view.run, spec, progress)
    progress("Comparing with the stored run", 0.92)
    rated = charged(view.results, view.run, repriced.priced.premiums)
    prices = repriced.priced.premiums.select("z", "premium", rated.rates["charged_rate"])
    changes, points = compare_premiums(view.results, view.scope, prices)
    findings = [vars(finding) for finding in (*rated.findings, *repriced.findings)]
    findings.sort(
        key=lambda f: (f["severity"] != "critical", f["severity"] == "note", -abs(f["amount"] or 0))
    )
    return [
        panel(view, _charges(view, rated, changes)),
        panel(view, _headlines(view, repriced, points)),
        panel(view, review.findings(view, findings, "Under this model")) if findings else None,
        _scatter(view, points, changes),
        panels(view, price_moves(Comparison(view, changes, "Stored", "What if"))),
        card(
            "To make it real",
            "Set these lines in credcore.toml and run again.",
            html.Pre(toml_lines(view.run, spec), id="what-if-toml"),
        ),
    ]


def toml_lines(run: Run, spec: ModelSpec) -> str:
    model = {"method": spec.method, "principle": spec.principle, "balance": spec.balance}
    lines = [f"{name} = {toml_value(value)}" for name, value in {**model, **spec.options}.items()]
    for option in stored_spec(run).options:
        if option not in spec.options:
            lines.append(f"# Remove {option}, which belongs to {run['method']}.")
    if run.settings["experience"].get("levels") and not METHODS[spec.method].uses_levels:
        lines.append(f"# Remove levels from [experience]: {spec.method} does not use them.")
    return "\n".join(["[model]", *lines])


def _beside(name: str, tried: float | None, stored: float | None, style: Style) -> Fact:
    return name, tried, style, f"Stored: {style(stored)}."


def _charges(view: View, rated: Rated, changes: Changes) -> Table:
    """After the run's own expenses, overrides, caps and minimum."""
    if rated.adequacy is None:
        return Table("Charged rates", empty="This model gives no rates to charge.")
    tried = vars(rated.adequacy)
    if view.segment:
        tried = next(iter(rated.adequacy.segments.filter(segment=view.segment).to_dicts()), {})
    stored, amount = vars(view.adequacy) if view.adequacy else {}, view.scale.amount
    figures = {
        "expected_loss_ratio": ("Expected loss ratio", SHARE),
        "margin": ("Margin", amount.change),
        "charged_amount": ("Charged total", amount),
    }
    lines = [
        _beside(name, tried.get(key), stored.get(key), style)
        for key, (name, style) in figures.items()
    ]
    if changes.measure == "charged_rate":
        steps = "With the run's own expenses, overrides, caps and minimum."
        lines.append(("Change in charged rates", changes.totals["change"], CHANGE, steps))
    return facts("Charged rates", lines)


def _headlines(view: View, repriced: Repriced, points: pl.DataFrame) -> Table:
    stored, priced = view.rows("method_totals").filter("chosen").to_dicts()[0], repriced.priced
    whole = ", whole run" if view.segment else ""
    lines: list[Fact] = [
        (
            "Change in credibility rates",
            points["change"].first(),
            CHANGE,
            "Before expenses and caps.",
        ),
        _beside(
            f"Safety loading{whole}", priced.achieved_loading, stored["achieved_loading"], CHANGE
        ),
        _beside(f"Mean credibility z{whole}", priced.mean_z, stored["mean_z"], FACTOR),
    ]
    family, _, parameter = repriced.principle.partition(":")
    if family in FAMILIES and parameter:
        was = f"Stored: {principle_name(stored['principle'])}."
        lines.append((f"{FAMILIES[family].symbol} of {family}", float(parameter), FIGURE, was))
    return facts("What if", lines)


def _scatter(view: View, points: pl.DataFrame, changes: Changes) -> Node:
    if points.is_empty():
        return None
    rate = view.column("premium")
    stored, tried = (
        replace(rate, key="stored", title="Stored"),
        replace(rate, key="tried", title="What if"),
    )
    figure = one_against_another(points, stored, tried, "No change")
    notes = sample_note(points.height, changes.totals["renewed"]) + beyond_axes(figure)
    about = f"Contracts in force. Click a point to open it.{notes}"
    return card(f"Each contract's {rate.title.lower()}", about, chart(figure, opens="what-if"))
