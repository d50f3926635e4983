"""Whether the model can be trusted: its parameters, its rivals, its backtest and its weights."""

from operator import itemgetter
from statistics import median

import polars as pl
from dash import html

from credcore.methods import METHODS
from credcore.portfolio import WHOLE_PORTFOLIO
from credcore.principles import FAMILIES
from credcore_dashboard import formats
from credcore_dashboard.figures import model as figures
from credcore_dashboard.parts import (
    Column,
    Node,
    Row,
    alert,
    card,
    chart,
    empty,
    heading,
    loading_stat,
    side_by_side,
    stat,
    stats,
    table,
    text_column,
)
from credcore_dashboard.view import View
from credcore_warehouse.queries.runs import run_findings, run_rows

_MOST_SEGMENTS = 6


def layout(view: View) -> list[Node]:
    run = view.run
    family = FAMILIES.get(run["principle"].partition(":")[0])
    about = [
        html.B(f"Method {run['method']}. "),
        f"{_summary(run['method'])} ",
        html.B(f"Principle {formats.principle(run['principle'])}. "),
        family.summary if family else "",
    ]
    whole = "The segment narrows only the structure parameters. The rest is for the whole run."
    return [
        heading("Model", about),
        alert(None, whole, "brand") if view.scope.segment else None,
        _headlines(view),
        _structure(view),
        _methods(view),
        _backtest(view),
        _principle(view),
    ]


def _summary(method: str) -> str:
    return METHODS[method].summary if method in METHODS else ""


def _headlines(view: View) -> Node:
    run = view.run
    return stats(
        stat("Pooled premium", view.rate(run["pooled_premium"]), "the portfolio as one contract"),
        loading_stat(view, run["achieved_loading"]),
        stat(
            "Effective cells",
            formats.fixed(run["effective_cells"], 0 if run["effective_cells"] >= 100 else 1),
            f"what the {run['cells']:,} cells count as, by weight",
        ),
        stat(
            "Heaviest cell",
            formats.figure(100 * run["largest_weight_share"], 3) + "%",
            "of all the weight",
        ),
    )


def _structure(view: View) -> Node:
    stored = run_rows(view.results, "structure_parameters", view.run.id)
    if view.scope.segment:
        stored = stored.filter(pl.col("segment").is_in([view.scope.segment, WHOLE_PORTFOLIO]))
    by_method = {name: rows for (name,), rows in stored.group_by("method", maintain_order=True)}
    chosen = by_method.pop(view.run["method"])
    about = "What the method learnt from the portfolio, and prices every contract with."
    if (segments := chosen["segment"].n_unique()) > _MOST_SEGMENTS:
        about += f" Shown over {segments:,} segments: choose one above to see its own."
    rivals = [
        html.Details([html.Summary(f"Parameters of {name}"), _parameters(rows)])
        for name, rows in by_method.items()
    ]
    return card("Structure parameters", about, _parameters(chosen), html.Div(rivals))


def _parameters(stored: pl.DataFrame) -> Node:
    """A column for each segment or, where they are many, their range."""
    titles = sorted(set(stored["segment"]))
    if are_many := len(titles) > _MOST_SEGMENTS:
        titles = ["Lowest", "Median", "Highest"]
    rows = []
    for (name,), each in stored.group_by("name", maintain_order=True):
        values = dict(each["segment", "value"].drop_nulls().iter_rows())
        if are_many and (known := list(values.values())):
            values = dict(zip(titles, (min(known), median(known), max(known)), strict=True))
        show = formats.alike(values.values())
        shown = {title: show(values.get(title)) for title in titles}
        rows.append({"name": name, "meaning": each["meaning"][0] or "", "values": shown})
    rows.sort(key=lambda row: row["name"] != "collective")
    columns = [
        text_column("Parameter", "name", html.Code),
        text_column("Meaning", "meaning"),
        *(
            Column("Whole portfolio" if t == WHOLE_PORTFOLIO else t, "values", itemgetter(t))
            for t in titles
        ),
    ]
    return table(rows, columns)


def _methods(view: View) -> Node:
    totals = run_rows(view.results, "method_totals", view.run.id)
    rows = totals.sort(~pl.col("chosen"), "method").rename({"chosen": "strong"}).to_dicts()
    columns = [
        Column("Method", "method", kind="name"),
        text_column("What it does", "method", _summary),
        Column("Principle", "principle", formats.principle, "name"),
        Column("Mean z", "mean_z", lambda z: formats.fixed(z, 3)),
        Column("Premium on past exposure", "total_premium", formats.amount),
        Column("Loading", "achieved_loading", formats.change),
    ]
    about = (
        "The same experience priced by each, lapsed contracts included. The rates follow the first."
    )
    return card("Methods side by side", about, table(rows, columns))


def _backtest(view: View) -> Node:
    run = view.run
    if (summary := run_rows(view.results, "backtest_summary", run.id)).is_empty():
        notes = [
            f["message"] for f in run_findings(view.results, run.id) if "backtest" in f["kind"]
        ]
        return card("Backtest", None, empty(" ".join(notes) or "This run was made without one."))
    periods = run_rows(view.results, "backtests", run.id).filter("compared")
    scores = {
        (method, period): s for method, period, s in periods["method", "period", "score"].rows()
    }
    codes, best = sorted(set(periods["period"])), min(summary["score"])

    def in_period(code: int) -> Column:
        show = formats.alike(periods.filter(period=code)["score"], 5)
        return Column(run.period_label(code), "method", lambda m: show(scores[m, code]))

    def gap(score: float) -> str:
        return (
            "best" if score == best else formats.share(score / best - 1 if best else None, 2, "+")
        )

    rows: list[Row] = [
        row | {"strong": row["method"] == run["method"]} for row in summary.sort("score").to_dicts()
    ]
    method = Column("Method", "method", kind="name")
    columns = [
        method,
        Column("Score", "score", formats.alike(summary["score"], 5)),
        Column("Above the best", "score", gap),
        Column("Losses ÷ premiums", "actual_to_expected", lambda ratio: formats.fixed(ratio, 3)),
        Column("From one cell", "largest_share", formats.share),
    ]
    about = (
        f"Each period held out ({', '.join(map(run.period_label, codes))}) is priced from the ones "
        "before it. The score is the weighted mean squared error: lower is better. A method should "
        "beat both collective-only (z = 0) and own-only (z = 1)."
    )
    by_period = table(rows, [method, *map(in_period, codes)])
    details = html.Details([html.Summary("Scores by period"), by_period])
    deciles = run_rows(view.results, "backtest_lift", run.id).filter(method=run["method"])
    lift = empty(f"The backtest could not price the earlier periods by {run['method']}.")
    if deciles.height:
        lift = chart(figures.lift(deciles, view.rate))
    rising = (
        "If the premiums rank the contracts well, the losses rise with them from left to right."
    )
    if 0 < deciles.height < 10:
        rising += " Equal premiums and large contracts are not split, so some tenths are empty."
    return side_by_side(
        card("Backtest", about, table(rows, columns), details),
        card(f"Lift of {run['method']}", rising, lift),
    )


def _principle(view: View) -> Node:
    if (curve := run_rows(view.results, "loading_curve", view.run.id).sort("parameter")).is_empty():
        return card("Loading over λ", None, empty("These losses have no spread to load for."))
    family, _, parameter = view.run["principle"].partition(":")
    drawn = curve["family"][0]
    in_use = float(parameter) if family == drawn else None
    other = "" if family == drawn else " This run uses another principle."
    return side_by_side(
        card(
            "Loading over λ",
            f"What the {drawn} principle adds to the pooled portfolio at each λ.{other}",
            chart(figures.loading(curve, in_use)),
        ),
        card(
            "Concentration of the weights",
            "A cell is one contract in one period. Where this curve falls steeply, a few large "
            "losses take over the premium.",
            chart(figures.concentration(curve, in_use)),
        ),
    )
