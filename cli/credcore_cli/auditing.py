"""The commands that check and keep the record."""

from typing import Annotated

import typer

from credcore_cli.options import WarehouseFlag, warehouse_at


def repeat(
    run_id: Annotated[int, typer.Argument(metavar="RUN", help="The run's id.")],
    warehouse: WarehouseFlag = None,
) -> None:
    """Work a run out again from its record and files, and compare. Publishes nothing."""
    from credcore_cli.terminal import say, show, show_table
    from dagster_credcore.repeat import repeat_run

    repetition = repeat_run(warehouse_at(warehouse), run_id)
    differing = repetition.differing
    if differing.is_empty():
        show(f"Run {run_id} repeats: all {repetition.contracts:,} premiums and rates are the same.")
        return
    say(f"{differing.height:,} of {repetition.contracts:,} contracts differ. The first:")
    show_table(differing.columns, differing.head(20).rows())
    raise typer.Exit(1)


COMMANDS = (repeat,)
