"""The pieces that pages are laid out from. Text in them is always shown literally."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any

import dash_mantine_components as dmc
from dash import dcc, html

from credcore_dashboard import formats
from credcore_dashboard.figures.base import Figure
from credcore_dashboard.view import View
from credcore_warehouse.queries.review.portfolio import loading_caveat

# Anything that Dash can show: a component, text, None, or a list of them.
Node = Any
Row = Mapping[str, Any]

_SEVERITY_COLOURS = {"critical": "red", "warning": "orange", "note": "gray"}
_CHART_CONFIG: Any = {
    "displaylogo": False,
    "showSendToCloud": False,
    "modeBarButtons": [["zoom2d", "pan2d", "autoScale2d", "toImage"]],
    "doubleClick": "autosize",
}


@dataclass(frozen=True)
class Column:
    """`show` gets the value at `key`, or with no key the whole row."""

    title: str
    key: str | None
    show: Callable[[Any], Node] = str
    kind: str = "number"


def text_column(title: str, key: str | None, show: Callable[[Any], Node] = str) -> Column:
    return Column(title, key, show, "text")


def source_column() -> Column:
    return text_column("Source", None, lambda r: f"{PurePath(r['path']).name}, line {r['line']:,}")


def contract_column(view: View, **run: str) -> Column:
    def link(contract: str | None) -> Node:
        href = view.link("/contract", contract=contract, **run)
        return dcc.Link(contract, href=href) if contract else formats.MISSING

    return text_column("Contract", "contract", link)


def table(rows: Iterable[Row], columns: Sequence[Column]) -> Node:
    """A row whose `strong` is true stands out."""
    head = html.Tr([html.Th(column.title, className=column.kind) for column in columns])
    body = [
        html.Tr(
            [html.Td(c.show(row[c.key] if c.key else row), className=c.kind) for c in columns],
            className="strong" if row.get("strong") else None,
        )
        for row in rows
    ]
    return html.Div(html.Table([html.Thead(head), html.Tbody(body)]), className="table")


def heading(title: str, about: Node, *actions: Node) -> Node:
    words = html.Div([html.H1(title), html.P(about, className="about")])
    return html.Div([words, dmc.Group(list(actions), gap="xs", wrap="nowrap")], className="heading")


def card(title: str, about: Node, *content: Node) -> Node:
    explained = html.P(about, className="about") if about else None
    return html.Section([html.H2(title), explained, *content], className="card")


def side_by_side(*cards: Node) -> Node:
    return html.Div([card for card in cards if card is not None], className="side-by-side")


def stat(label: str, value: Node, about: Node = None) -> Node:
    parts = [
        html.Div(label, className="label"),
        html.Div(value, className="value"),
        html.Div(about, className="about"),
    ]
    return html.Div(parts, className="stat")


def loading_stat(view: View, loading: float | None) -> Node:
    run, about = view.run, f"over past losses{loading_caveat(view.run)}"
    if run["asked_loading"]:
        about += f"; {formats.share(run['asked_loading'])} asked for"
    return stat("Safety loading", formats.change(loading), about)


def stats(*items: Node) -> Node:
    return html.Div(list(items), className="stats")


def chart(figure: Figure, *, opens: str | None = None) -> Node:
    """With a name in `opens`, a click on a point opens the contract in its `customdata`."""
    named: dict[str, Any] = {"id": {"opens": opens}} if opens else {}
    height = {"height": figure["layout"]["height"]}
    graph = dcc.Graph(figure=figure, config=_CHART_CONFIG, style=height, **named)
    # The graph's script loads late: hold its place, so that the page does not jump.
    return html.Div(graph, style=height, className="chart")


def empty(message: Node) -> Node:
    return html.Div(message, className="empty")


def alert(title: str | None, message: Node, colour: str = "red") -> Node:
    return dmc.Alert(message, title=title, color=colour, variant="light", className="alert")


def badge(text: str, colour: str) -> Node:
    return dmc.Badge(text, color=colour, variant="light", radius="sm", tt="none", size="md")


def picker(
    name: str, label: str, options: Mapping[str, str], value: str | None, **more: Any
) -> Node:
    """Choosing an option goes to the URL that has it as `name`."""
    data = [{"value": key, "label": text} for key, text in options.items()]
    return dmc.Select(
        id={"picks": name},
        label=label,
        data=data,
        value=value,
        allowDeselect=False,
        size="xs",
        className=f"picker pick-{name}",
        **more,
    )


def finding_list(findings: Iterable[Row]) -> Node:
    items = [
        html.Li(
            [
                badge(finding["severity"].capitalize(), _SEVERITY_COLOURS[finding["severity"]]),
                html.Span(finding["message"]),
            ]
        )
        for finding in findings
    ]
    return html.Ul(items, className="findings")


def sample_note(shown: int, among: int) -> str:
    return f" A random sample of {shown:,} of the {among:,} contracts." if shown < among else ""
