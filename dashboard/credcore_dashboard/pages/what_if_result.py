"""The result of repricing a run under a trial model, as the What if page shows it.

The page puts the new rates and margin beside the run's, and lists the settings that would adopt the
model.
"""

from dataclasses import replace

import polars as pl
from dash import html

from credcore.findings import sort_findings
from credcore.methods import METHODS, ModelSpec
from credcore.principles import FAMILIES
from credcore.rating import Rated
from credcore_dashboard.components import Node, card, chart, panel, panels, sample_note
from credcore_dashboard.view import View
from credcore_reports.content import KeyFigure, Table, key_figures
from credcore_reports.figures.interactive import hidden_points_note, scatter_with_diagonal
from credcore_reports.formats import CHANGE, FACTOR, FIGURE, SHARE, Style
from credcore_reports.sections import review
from credcore_reports.sections.changes import Comparison, price_change_tables
from credcore_reports.sections.method import principle_name
from credcore_warehouse.queries.review.changes import Changes, compare_premiums
from credcore_warehouse.queries.review.repricing import (
    Progress,
    Repriced,
    apply_run_rating,
    reprice,
    stored_spec,
)
from credcore_warehouse.queries.runs import Run
from credcore_warehouse.settings.reference import toml_value


def result_components(view: View, spec: ModelSpec, progress: Progress) -> list[Node]:
    """Reprice the run under `spec`, and return components that compare the old and new prices."""
    repriced = reprice(view.results, view.run, spec, progress)
    progress("Comparing with the stored run", 0.92)
    rated = apply_run_rating(view.results, view.run, repriced.priced.premiums)
    prices = repriced.priced.premiums.select("z", "premium", rated.rates["charged_rate"])
    changes, points = compare_premiums(view.results, view.scope, prices)
    findings = [vars(finding) for finding in sort_findings((*rated.findings, *repriced.findings))]
    return [
        panel(view, _charged_figures(view, rated, changes)),
        panel(view, _credibility_figures(view, repriced, points)),
        panel(view, review.findings(view, findings, "Findings under this model"))
        if findings
        else None,
        _scatter(view, points, changes),
        panels(view, price_change_tables(Comparison(view, changes, "Stored run", "What if"))),
        card(
            "To adopt this model",
            "Put these lines in credcore.toml, and run credcore again.",
            html.Pre(toml_lines(view.run, spec), id="what-if-toml"),
        ),
    ]


def toml_lines(run: Run, spec: ModelSpec) -> str:
    """Return the lines of credcore.toml that would make a run use the model `spec`."""
    model = {"method": spec.method, "principle": spec.principle, "balance": spec.balance}
    lines = [f"{name} = {toml_value(value)}" for name, value in {**model, **spec.options}.items()]
    for option in stored_spec(run).options:
        if option not in spec.options:
            lines.append(f"# Remove {option}, which belongs to {run['method']}.")
    if run.settings["experience"].get("levels") and not METHODS[spec.method].uses_levels:
        lines.append(f"# Remove levels from [experience]: {spec.method} does not use them.")
    return "\n".join(["[model]", *lines])


def _with_stored(name: str, tried: float | None, stored: float | None, style: Style) -> KeyFigure:
    """Return a headline figure for the trial model, captioned with its value in the stored run."""
    return name, tried, style, f"Stored run: {style(stored)}."


def _charged_figures(view: View, rated: Rated, changes: Changes) -> Table:
    """Return the headline figures of the final rates that the trial model would charge.

    Those rates are after the run's expenses, overrides, rate caps and minimum premium.
    """
    if rated.adequacy is None:
        return Table("Charged rates", empty="This model gives no rates to charge.")
    tried = vars(rated.adequacy)
    if view.segment:
        tried = next(iter(rated.adequacy.segments.filter(segment=view.segment).to_dicts()), {})
    stored, amount = vars(view.adequacy) if view.adequacy else {}, view.styles.amount
    figures = {
        "expected_loss_ratio": ("Expected loss ratio", SHARE),
        "margin": ("Margin", amount.change),
        "charged_amount": ("Charged total", amount),
    }
    lines = [
        _with_stored(name, tried.get(key), stored.get(key), style)
        for key, (name, style) in figures.items()
    ]
    if changes.measure == "charged_rate":
        steps = "After the run's expenses, overrides, rate caps and minimum premium."
        lines.append(("Change in charged rates", changes.totals["change"], CHANGE, steps))
    return key_figures("Charged rates", lines)


def _credibility_figures(view: View, repriced: Repriced, points: pl.DataFrame) -> Table:
    """Return the trial's change in credibility premiums, loading and mean credibility factor."""
    stored, priced = view.rows("method_totals").filter("chosen").to_dicts()[0], repriced.priced
    whole = ", whole run" if view.segment else ""
    change, loading = points["change"].first(), priced.achieved_loading
    lines: list[KeyFigure] = [
        ("Change in credibility rates", change, CHANGE, "Before expenses and rate caps."),
        _with_stored(f"Safety loading{whole}", loading, stored["achieved_loading"], CHANGE),
        _with_stored(f"Mean credibility z{whole}", priced.mean_z, stored["mean_z"], FACTOR),
    ]
    family, _, parameter = repriced.principle.partition(":")
    if family in FAMILIES and parameter:
        was = f"Stored run: {principle_name(stored['principle'])}."
        lines.append((f"{FAMILIES[family].symbol} of {family}", float(parameter), FIGURE, was))
    return key_figures("What if", lines)


def _scatter(view: View, points: pl.DataFrame, changes: Changes) -> Node:
    """Return a plot of each contract's credibility premium: trial model against stored run."""
    if points.is_empty():
        return None
    rate = view.column("premium")
    stored = replace(rate, key="stored", title="Stored run")
    tried = replace(rate, key="tried", title="What if")
    figure = scatter_with_diagonal(points, stored, tried, "No change")
    notes = sample_note(points.height, changes.totals["renewed"]) + hidden_points_note(figure)
    about = f"Each point is a contract in force. Click a point to open its page.{notes}"
    return card(f"Each contract's {rate.title.lower()}", about, chart(figure, opens="what-if"))
