"""What has happened around a run since it was made, which its own findings cannot know."""

from collections.abc import Iterator
from typing import Any

from credcore.findings import counted
from credcore.rating import Rating
from credcore_warehouse.decisions.overriding import overrides_changed
from credcore_warehouse.queries.runs import Run, all_runs
from credcore_warehouse.storage.results import Results

PRIOR_REPLACED = "prior-year-replaced"


def approval_conflicts(results: Results, run: Run) -> list[str]:
    """What someone who approves this run may not have noticed."""
    made = [
        each for each in all_runs(results, pruned=True) if each["portfolio"] == run["portfolio"]
    ]
    runs = [other for other in made if other["pruned_at"] is None]
    year = [other for other in runs if other.shares_year(run)]
    conflicts = [
        f"This takes the place of run {other.id}, approved by {other['approved_by']}."
        for other in year
        if other["is_approved"] and other.id != run.id
    ]
    if not run["is_latest"]:
        conflicts.append(f"Run {year[0].id} is a later run for {run['pricing_year']}.")
    if overrides_changed(results, run):
        conflicts.append("Overrides have changed since this run. Only a new run applies them.")
    return [*conflicts, *_undercut(results, run, runs), *_rules_dropped(run, made)]


def _undercut(results: Results, run: Run, runs: list[Run]) -> Iterator[str]:
    year = run["pricing_year"]
    for later in runs:
        stands = later["is_approved"] or later["is_latest"]
        prior = later["prior_run_id"]
        if not (stands and later["pricing_year"] == year + 1):
            continue
        state, then = ("approved", ", and approve that") if later["is_approved"] else ("latest", "")
        which, again = (
            f"Run {later.id}, the {state} run for {year + 1},",
            f"Run {year + 1} again{then}.",
        )
        if prior not in (None, run.id):
            yield (
                f"{which} was priced from run {prior}'s rates for {year}, which this approval "
                f"replaces. {again}"
            )
        elif _has_caps(later) and _lacked_current_rates(results, later):
            yield f"{which} was priced before this approval, so its caps did not hold. {again}"


def _has_caps(run: Run) -> bool:
    return Rating.checked(run.settings.get("rating", {})).has_caps


def _lacked_current_rates(results: Results, run: Run) -> bool:
    query = """
        SELECT 1 FROM store.premiums
        WHERE run_id = ? AND in_force AND periods > 0 AND current_rate IS NULL LIMIT 1
    """
    return results.row(query, [run.id]) is not None


def _rules_dropped(run: Run, runs: list[Run]) -> Iterator[str]:
    """A run keeps its rules, but a new one can be made without them."""
    earlier = [other for other in runs if other.id < run.id]
    approved = max((other.id for other in earlier if other["is_approved"]), default=0)
    for rule in ("second_person", "acknowledge"):
        ruled = [other.id for other in earlier if other.id >= approved and other.requires(rule)]
        if ruled and not run.requires(rule):
            yield f"Run {max(ruled)} was made under review.{rule}, and this run was not."


def replaced_prior_finding(results: Results, run: Run) -> dict[str, Any] | None:
    """A critical finding, if the rates approved for the year before are not those that it used."""
    year, used = run["pricing_year"], run["prior_run_id"]
    approved = results.row(
        "SELECT run_id FROM runs WHERE is_approved AND portfolio = ? AND pricing_year = ?",
        [run["portfolio"], year - 1],
    )
    if approved is None:
        return None
    now = approved["run_id"]
    is_replaced = used not in (None, now)
    if not (is_replaced or _has_caps(run)):
        return None
    [moved] = results.rows(
        """
        SELECT
            count(*) AS contracts,
            max(p.charged_rate / nullif(now.charged_rate, 0) - 1) FILTER (NOT p.overridden) AS rise,
            sum(p.renewal_exposure * abs(
                now.charged_rate - if($replaced, coalesce(was.charged_rate, 0), p.charged_rate)
            )) AS amount
        FROM (FROM store.premiums WHERE run_id = $run AND in_force) p
        JOIN (FROM store.premiums WHERE run_id = $now AND in_force) now USING (contract)
        LEFT JOIN (FROM store.premiums WHERE run_id = $used AND in_force) was USING (contract)
        WHERE if(
            $replaced, now.charged_rate IS DISTINCT FROM was.charged_rate,
            p.current_rate IS NULL AND now.charged_rate > 0
        )
        """,
        {"run": run.id, "now": now, "used": used, "replaced": is_replaced},
    )
    contracts = counted(moved["contracts"], "contract")
    if is_replaced:
        message = (
            f"Run {run.id} was priced from run {used} for {year - 1}, which has been replaced: "
            f"run {now} is now the approved one. Their rates differ for {contracts}."
        )
    elif moved["contracts"]:
        message = (
            f"Run {run.id} was priced before run {now} was approved for {year - 1}, so the caps "
            f"did not hold {contracts} to the approved rates."
        )
    else:
        return None
    if (moved["rise"] or 0) > 0:
        message += f" The largest rise from run {now}'s rate is {moved['rise']:+.1%}."
    return {
        "severity": "critical",
        "kind": PRIOR_REPLACED,
        "message": f"{message} Run {year} again, and approve that run.",
        "rows": moved["contracts"],
        "amount": moved["amount"],
        "finding_number": None,
        "contracts": None,
    }
