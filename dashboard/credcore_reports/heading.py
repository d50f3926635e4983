"""What heads an export: which run it is, and how it stands."""

from credcore_reports.formats import moment
from credcore_warehouse.decisions import overrides_changed, replaced_prior_finding, shown_name
from credcore_warehouse.queries.runs import Run, all_runs, run_findings
from credcore_warehouse.storage.results import Results

_MOST_CRITICAL = 3


def period_priced(run: Run) -> str:
    label = run.period_label(run["pricing_period"])
    return f"period {label}" if run["period_length"] == "ordinal" else label


def title(run: Run) -> str:
    return f"{run['portfolio']}: rates for {period_priced(run)}"


def byline(run: Run) -> str:
    when = moment(run["published_at"])
    made = f"Run {run.id}, made by {run['run_by']} on {when} with credcore {run['version']}"
    reused = run["reused_run_id"]
    return f"{made}, reusing the cells, fit and backtest of run {reused}" if reused else made


def approval(run: Run) -> str:
    if not run["is_approved"]:
        return "Not approved"
    return f"Approved by {approver(run)} on {moment(run['approved_at'])}"


def approver(run: Run) -> str:
    return shown_name(run["approved_by"], run["approver_verified_as"])


def digest(run: Run) -> str:
    later = " (made after the run, when its warehouse was upgraded)" * bool(
        run["digest_made_later"]
    )
    return f"Digest of the results: {run['digest']}{later}"


def cautions(results: Results, run: Run) -> list[str]:
    """What anyone about to charge these rates must know first."""
    found = [f["message"] for f in run_findings(results, run.id) if f["severity"] == "critical"]
    if len(found) > _MOST_CRITICAL:
        found[_MOST_CRITICAL:] = [f"There are {len(found):,} critical findings in all."]
    if stale := replaced_prior_finding(results, run):
        found.insert(0, stale["message"])
    if run["charged_total"] is None:
        found.insert(0, f"Run {run.id} has premiums but no rates, because of a critical finding.")
    for other in all_runs(results):
        if other.id != run.id and other.shares_year(run):
            if other["is_approved"]:
                found.append(f"Run {other.id} is approved for this year, not run {run.id}.")
            elif other["is_latest"]:
                found.append(f"Run {other.id} is a later run for this year, and is not approved.")
    if overrides_changed(results, run):
        found.append(f"The overrides that now stand are not those that run {run.id} applied.")
    return found


def footer(run: Run) -> str:
    standing = "approved" if run["is_approved"] else "not approved"
    return f"Run {run.id}, {standing}, digest {run['digest'][:12]}"
