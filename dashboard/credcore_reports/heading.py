"""The text at the head and foot of an export: which run it shows, and whether it is approved."""

from credcore_reports.formats import format_time
from credcore_warehouse.decisions import display_name, overrides_changed
from credcore_warehouse.queries.findings import current_findings
from credcore_warehouse.queries.runs import Run, all_runs
from credcore_warehouse.storage.results import Results

_MOST_CRITICAL = 3


def period_priced(run: Run) -> str:
    """Return the label of the period that the run prices, such as "2026" or "period 7"."""
    label = run.period_label(run["pricing_period"])
    return f"period {label}" if run["period_length"] == "ordinal" else label


def title(run: Run) -> str:
    return f"{run['portfolio']}: rates for {period_priced(run)}"


def byline(run: Run) -> str:
    """Return a line that says who made the run, when, and with which version of credcore."""
    when = format_time(run["published_at"])
    made = f"Run {run.id}, made by {run['run_by']} on {when} with credcore {run['version']}"
    reused = run["reused_run_id"]
    return f"{made}, reusing the cells, fit and backtest of run {reused}" if reused else made


def approval(run: Run) -> str:
    """Return a line that says whether the run is approved, and if so by whom and when."""
    if not run["is_approved"]:
        return "Not approved"
    return f"Approved by {approver(run)} on {format_time(run['approved_at'])}"


def approver(run: Run) -> str:
    return display_name(run["approved_by"], run["approver_verified_as"])


def digest(run: Run) -> str:
    """Return a line of text that gives the checksum of the run's results.

    The line also says if the checksum was computed only after the run, when the warehouse was
    upgraded.
    """
    later = " (made after the run, when its warehouse was upgraded)" * bool(
        run["digest_made_later"]
    )
    return f"Digest of the results: {run['digest']}{later}"


def export_warnings(results: Results, run: Run) -> list[str]:
    """Return the warnings that anyone should read before charging this run's rates."""
    found = [f["message"] for f in current_findings(results, run) if f["severity"] == "critical"]
    if len(found) > _MOST_CRITICAL:
        found[_MOST_CRITICAL:] = [f"There are {len(found):,} critical findings in all."]
    if run["charged_total"] is None:
        found.insert(0, f"Run {run.id} has premiums but no rates, because of a critical finding.")
    for other in all_runs(results):
        if other.id != run.id and other.shares_year(run):
            if other["is_approved"]:
                found.append(f"Run {other.id} is approved for this year, not run {run.id}.")
            elif other["is_latest"]:
                found.append(f"Run {other.id} is a later run for this year, and is not approved.")
    if overrides_changed(results, run):
        found.append(f"The overrides have changed since run {run.id} was made.")
    return found


def footer(run: Run) -> str:
    """Return a short line with the run's id, its approval status and the start of its checksum."""
    status = "approved" if run["is_approved"] else "not approved"
    return f"Run {run.id}, {status}, digest {run['digest'][:12]}"
