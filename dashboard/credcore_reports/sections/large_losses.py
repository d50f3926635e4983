"""The table of the `dynamic` method's caps on large losses, and of the load for the excess."""

from credcore.methods import OF
from credcore_reports.content import Column, Table
from credcore_reports.context import ReportContext
from credcore_reports.formats import COUNT, SHARE

PARAMETERS = (
    *("large_loss_cap", "large_loss_cap_highest", "capped_cells", "excess_losses"),
    *("large_loss_load_estimated", "large_loss_load"),
)
_TITLES = (
    *("Median cap", "Highest cap", "Times exceeded", "Losses above the caps"),
    *("Estimated load", "Load charged"),
)
_NOTE = (
    "The large-loss caps, and the load that pays for the losses above them. Each contract's losses "
    "in one period are capped, at an amount that grows with its expected losses. The excess is "
    "left out of its experience, and is spread over its segment's net premiums as one percentage "
    "load. To select that load yourself, set large_loss_load under [model]."
)


def large_loss_tables(context: ReportContext) -> list[Table]:
    """Return the table of large-loss caps and of the loads that pay for the losses above them.

    The list is empty if the run's method does not cap large losses.
    """
    stored = context.rows("structure_parameters").filter(method=context.run["method"])
    values = dict(stored["name", "value"].iter_rows())
    if PARAMETERS[0] not in values:
        return []
    amount = context.styles.amount
    columns = list(map(Column, PARAMETERS, _TITLES, (amount, amount, COUNT, amount, SHARE, SHARE)))
    prefix = f"large_loss_load{OF}"
    if not (segments := sorted(n.removeprefix(prefix) for n in values if n.startswith(prefix))):
        return [Table("Large losses", columns, [values], _NOTE)]
    rows = [
        {"segment": segment} | {name: values.get(name + OF + segment) for name in PARAMETERS}
        for segment in segments
        if context.segment in (None, segment)
    ]
    whole = {"segment": "Whole portfolio", "strong": True} | values
    note = f"{_NOTE} A segment with too little data to be listed gets the mean load."
    return [Table("Large losses", [context.column("segment"), *columns], [*rows, whole], note)]
