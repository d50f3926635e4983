"""The cards that Changes and What if share."""

from credcore_dashboard import formats
from credcore_dashboard.figures import changes as figures
from credcore_dashboard.parts import (
    Column,
    Node,
    Row,
    card,
    chart,
    contract_column,
    empty,
    table,
    text_column,
)
from credcore_dashboard.view import View
from credcore_warehouse.queries.review.changes import Changes


def measure_name(changes: Changes) -> str:
    return changes.measure.replace("_", " ")


def bands(changes: Changes) -> Node:
    if not changes.totals["renewed"]:
        return card("Bands of change", None, empty("No contract is in force in both."))
    about = "Contracts in force in both. A change on an edge counts in the band nearer to 0."
    return card(
        "Bands of change", about, chart(figures.bands(changes.bands, measure_name(changes)))
    )


def by_segment(changes: Changes, before: str, after: str) -> Node:
    if (segments := changes.totals["segments"]) < 2:
        return None
    columns = [
        text_column("Segment", "segment"),
        Column("In both", "renewed", formats.count),
        Column(before, "before_amount", formats.amount),
        Column(after, "after_amount", formats.amount),
        Column("Change in amount", "change_amount", formats.signed_amount),
        Column("Change", "change", formats.change),
    ]
    if changes.totals["joiners"] or changes.totals["leavers"]:
        columns[2:2] = [Column(n.capitalize(), n, formats.count) for n in ("joiners", "leavers")]
    about = "Both amounts are for the same contracts and exposure. The largest move is first."
    if changes.segments.height < segments:
        about += f" These are {changes.segments.height} of {segments:,}; choose any other above."
    return card("By segment", about, table(changes.segments.to_dicts(), columns))


def _pair(title: str, name: str, show: formats.Format) -> Column:
    def both(row: Row) -> str:
        values = row[f"{name}_before"], row[f"{name}_after"]
        return " → ".join("none" if value is None else show(value) for value in values)

    return Column(title, None, both)


def movers(view: View, changes: Changes, before: str, after: str) -> Node:
    if changes.movers.is_empty():
        return card("Largest movers", None, empty(f"No {measure_name(changes)} has moved."))
    columns = [
        contract_column(view),
        *([text_column("Segment", "segment")] if changes.totals["segments"] > 1 else []),
        *([_pair("Own experience", "h_bar", view.rate)] if "h_bar_after" in changes.movers else []),
        _pair("Credibility z", "z", lambda z: formats.fixed(z, 3)),
        Column(before, "before", view.rate),
        Column(after, "after", view.rate),
        Column("Change", "change", formats.change),
        Column("Exposure", "exposure", formats.exposure),
        Column("Change in amount", "amount", formats.signed_amount),
    ]
    about = f"By the change in {measure_name(changes)} times the renewal exposure."
    return card("Largest movers", about, table(changes.movers.to_dicts(), columns))
