"""The commands that check and keep the record."""

from typing import TYPE_CHECKING, Annotated

import typer

from credcore_cli.options import WarehouseFlag, warehouse_at

if TYPE_CHECKING:
    from credcore_warehouse.queries.runs import Run


def repeat(
    run_id: Annotated[int, typer.Argument(metavar="RUN", help="The run's id.")],
    warehouse: WarehouseFlag = None,
) -> None:
    """Work a run out again from its record and kept files, and compare. Publishes nothing."""
    from credcore_cli.terminal import say, show, show_table
    from dagster_credcore.repeat import repeat_run

    repetition = repeat_run(warehouse_at(warehouse), run_id)
    differing = repetition.differing
    if differing.is_empty():
        show(f"Run {run_id} repeats: all {repetition.contracts:,} premiums and rates are the same.")
        return
    say(f"{differing.height:,} of {repetition.contracts:,} contracts differ. The first:")
    show_table(differing.columns, differing.head(20).rows())
    for correction in repetition.corrections:
        say(f"A correction made since this run changes its result. {correction}")
    raise typer.Exit(1)


def verify(
    run: Annotated[
        int | None, typer.Option("--run", metavar="ID", help="One run. Default: all of them.")
    ] = None,
    warehouse: WarehouseFlag = None,
) -> None:
    """Check that nothing stored has changed. Exit status 1 if anything has."""
    from credcore.findings import counted
    from credcore_cli.terminal import say, show, show_table
    from credcore_warehouse.integrity import verifying

    found = verifying.verify(warehouse_at(warehouse), run)
    if found.faults:
        for file, faults in found.faults.items():
            show("\n  ".join([f"{file} has been changed:", *faults]))
        say(found.remedy)
        raise typer.Exit(1)
    columns = ["run_id", "portfolio", "pricing_year", "is_approved", "digest"]
    rows = [[*(each[name] for name in columns), _remark(each)] for each in found.runs]
    show_table([*columns, "remark"], rows)
    if found.decisions:
        show(f"The last decision's digest: {found.last_decision_digest}")
    checked = f"{counted(len(found.runs), 'run')} and {counted(found.decisions, 'decision')}"
    show(f"Verified {checked}: all is as it was stored.")


def _remark(run: "Run") -> str:
    if run["pruned_at"]:
        return "pruned"
    return "digest made later, at an upgrade" if run["digest_made_later"] else ""


COMMANDS = (verify, repeat)
