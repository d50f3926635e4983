"""The components that pages are built from. Text in them is never interpreted as markup."""

from collections.abc import Iterable, Mapping
from typing import Any

import dash_mantine_components as dmc
from dash import dcc, html

from credcore_dashboard.view import View
from credcore_reports.content import MAX_ROWS, Column, Link, Styled, Table
from credcore_reports.figures.plots import Figure, plot_chart
from credcore_reports.formats import format_value

# Anything that Dash can show: a component, text, None, or a list of them.
Node = Any

_SEVERITY_COLOURS = {"critical": "red", "warning": "orange", "note": "gray"}
_HALF_WIDTH = 6  # columns
_LONG = 32  # characters, beyond which text wraps
_CHART_CONFIG: Any = {
    "displaylogo": False,
    "showSendToCloud": False,
    "modeBarButtons": [["zoom2d", "pan2d", "autoScale2d", "toImage"]],
    "doubleClick": "autosize",
}


def panels(view: View, tables: Iterable[Table], *more: Node) -> Node:
    """Return the tables as a grid of cards, in which narrow cards share a row."""
    return html.Div([*(panel(view, table) for table in tables), *more], className="panels")


def panel(view: View, table: Table, *more: Node) -> Node:
    """Return the table as a card with its chart, followed by the components in `more`.

    A table of headline figures becomes a row of small cards, one for each figure. Return None if
    the table has nothing to show.
    """
    if not len(table.rows):
        return card(table.title, None, empty(table.empty), *more) if table.empty else None
    if not table.has_header:
        lines = (cells for cells, _ in table.styled_rows())
        found = [stat(a.value, format_value(*b, with_unit=True), c.value) for a, b, c in lines]
        return html.Div([*found, *more], className="stats")
    rows, is_wide = _rows(view, table), len(table.columns) > _HALF_WIDTH or table.columns[-1].prose
    if table.collapsed and not table.chart:
        about = html.P(table.note, className="about")
        return html.Details([html.Summary(table.title), about, rows], className="card wide")
    if table.chart and table.collapsed:
        rows = [
            chart(plot_chart(table.chart)),
            html.Details([html.Summary("Show the table"), rows]),
        ]
        is_wide = table.chart.is_waterfall
    elif table.chart:
        drawn = [chart(plot_chart(table.chart)), rows]
        rows, is_wide = html.Div(drawn, className="" if is_wide else "side-by-side"), True
    else:
        is_wide |= len(table.columns) == _HALF_WIDTH
    return card(table.title, table.note, html.Div(rows), *more, wide=is_wide)


def _rows(view: View, table: Table) -> Node:
    """Return the table's first `MAX_ROWS` rows as an HTML table."""
    kinds = ["number" if c.style else "typed" if c.prose else "text" for c in table.columns]
    head = [html.Th(c.heading, className=k) for c, k in zip(table.columns, kinds, strict=True)]
    body = [
        html.Tr(
            [
                html.Td(_cell(view, column, cell), className=kind)
                for column, cell, kind in zip(table.columns, cells, kinds, strict=True)
            ],
            className="strong" if strong else None,
        )
        for cells, strong in table.styled_rows(MAX_ROWS)
    ]
    grid = html.Table([html.Thead(html.Tr(head)), html.Tbody(body)])
    return html.Div(
        [grid, html.P(table.omitted_rows_note(len(body)), className="about")], className="table"
    )


def _cell(view: View, column: Column, cell: Styled) -> Node:
    """Return a table cell's content. A contract id becomes a link, a finding's severity a badge."""
    text = column.text(cell)
    if len(text) > _LONG and column.key != "contract" and not column.prose:
        return html.Span(text, className="long")
    if isinstance(link := cell.value, Link):
        return dcc.Link(str(link), href=view.link(link.path, **link.query))
    if column.key == "contract" and text:
        return dcc.Link(text, href=view.link("/contract", contract=text))
    return badge(text.capitalize(), _SEVERITY_COLOURS[text]) if column.key == "severity" else text


def heading(title: str, about: Node, *actions: Node) -> Node:
    """Return a page's title and description, with any buttons or links on the right."""
    words = html.Div([html.H1(title), html.P(about, className="about")])
    return html.Div([words, dmc.Group(list(actions), gap="xs", wrap="nowrap")], className="heading")


def card(title: str, about: Node, *content: Node, wide: bool = False) -> Node:
    """Return a card with a title, an optional description and its content."""
    explained = html.P(about, className="about") if about else None
    return html.Section([html.H2(title), explained, *content], className="card" + " wide" * wide)


def stat(label: str, value: Node, about: Node = None) -> Node:
    """Return a small card for one key figure."""
    parts = {"label": label, "value": value, "about": about}
    return html.Div([html.Div(v, className=name) for name, v in parts.items()], className="stat")


def chart(figure: Figure, *, opens: str | None = None) -> Node:
    """Return a Dash graph component that shows the Plotly figure.

    If `opens` is given, it names the graph and makes the points clickable. A click opens the page
    of the contract whose id is in the point's `customdata`.
    """
    named: dict[str, Any] = {"id": {"opens": opens}} if opens else {}
    height = {"height": figure["layout"]["height"]}
    graph = dcc.Graph(figure=figure, config=_CHART_CONFIG, style=height, **named)
    # Plotly loads late, so the graph's height is reserved to stop the page from jumping.
    return html.Div(graph, style=height, className="chart")


def empty(message: Node) -> Node:
    """Return a message to show in a card that has no content."""
    return html.Div(message, className="empty")


def alert(title: str | None, message: Node, colour: str = "red") -> Node:
    return dmc.Alert(message, title=title, color=colour, variant="light", className="alert")


def badge(text: str, colour: str) -> Node:
    return dmc.Badge(text, color=colour, variant="light", radius="sm", tt="none", size="md")


def picker(
    name: str, label: str, options: Mapping[str, str], value: str | None, **more: Any
) -> Node:
    """Return a drop-down list that sets the URL's query parameter `name` to the chosen option."""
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


def sample_note(shown: int, among: int) -> str:
    """Return a caption saying that a chart shows only a sample of the contracts, or "" if not."""
    note = f" The chart shows a random sample of {shown:,} of the {among:,} contracts."
    return note if shown < among else ""
