"""The commands `verify`, `repeat` and `prune`, which check and tidy the warehouse."""

import sys
from typing import TYPE_CHECKING, Annotated

import typer

from credcore import InputError
from credcore.findings import plural
from credcore_cli.options import WarehouseFlag, warehouse_at
from credcore_cli.terminal import say, show, show_table

if TYPE_CHECKING:
    from credcore_warehouse.queries.runs import Run


def repeat(
    run_id: Annotated[int, typer.Argument(metavar="RUN", help="The run's id.")],
    warehouse: WarehouseFlag = None,
) -> None:
    """Recompute a run from its stored settings and files, and check that its prices are the same.

    No new run is stored.
    """
    from credcore_engine.repeat import repeat_run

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
        int | None, typer.Option("--run", metavar="ID", help="The run to check. Default: all runs.")
    ] = None,
    warehouse: WarehouseFlag = None,
) -> None:
    """Check that no stored run, note, override or approval has been altered.

    The exit status is 1 if one has.
    """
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
    checked = f"{plural(len(found.runs), 'run')} and {plural(found.decisions, 'decision')}"
    show(f"Verified {checked}: all is as it was stored.")


def _remark(run: "Run") -> str:
    if run["pruned_at"]:
        return "pruned"
    return "digest made later, at an upgrade" if run["digest_made_later"] else ""


def prune(
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Do not ask first.")] = False,
    warehouse: WarehouseFlag = None,
) -> None:
    """Free disk space by removing results that are no longer needed.

    These are the results of unapproved runs that a later run has replaced, and intermediate results
    that never became part of a stored run.
    """
    from credcore_warehouse import pruning

    store = warehouse_at(warehouse)
    found = pruning.prunable(store)
    if not (found.runs or found.inputs or found.step_results):
        show("Nothing to prune: every run is its year's latest, was approved, or is a prior run.")
        return
    columns = ["run_id", "portfolio", "pricing_year", "published_at", "method", "charged_total"]
    if found.runs:
        show_table(columns, [[run[name] for name in columns] for run in found.runs])
    show(
        f"This removes the results of {plural(len(found.runs), 'run')}, "
        f"{plural(len(found.step_results), 'stored step result')} and "
        f"{plural(len(found.inputs), 'kept input file')}, for good. Each run's line in "
        "`credcore runs` stays, and so does every decision."
    )
    if not (yes or _confirmed()):
        show("Nothing was pruned.")
        raise typer.Exit(1)
    before = pruning.folder_size(store)
    pruned = (
        pruning.prune(store, [run.id for run in found.runs]) if found.runs or found.inputs else []
    )
    steps = plural(pruning.prune_step_results(store), "step result")
    sizes = f"{before / 1e6:,.1f} MB to {pruning.folder_size(store) / 1e6:,.1f} MB"
    show(f"Pruned {plural(len(pruned), 'run')} and {steps}. The warehouse went from {sizes}.")


def _confirmed() -> bool:
    try:
        return typer.confirm("Prune?", err=True)
    except typer.Abort:
        if sys.stdin.isatty():
            raise
        raise InputError("Nothing was pruned, because nobody answered. Add --yes.") from None
