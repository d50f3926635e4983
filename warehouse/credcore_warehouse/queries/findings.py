"""A stored run's findings, plus a later one if last year's approved rates have since changed."""

from typing import Any

from credcore.findings import plural
from credcore_warehouse.queries.runs import Run, run_findings
from credcore_warehouse.storage.results import Results

PRIOR_REPLACED = "prior-year-replaced"


def current_findings(results: Results, run: Run) -> list[dict[str, Any]]:
    """Return the run's stored findings, with `prior-year-replaced` first if that now applies.

    That finding says that the run did not use the rates now approved for the previous year. It
    depends on approvals made since the run, so it is never stored with the run.
    """
    replaced = _replaced_prior_finding(results, run)
    return ([replaced] if replaced else []) + run_findings(results, run.id)


def _replaced_prior_finding(results: Results, run: Run) -> dict[str, Any] | None:
    """Return a critical finding if the run did not use the prior year's now-approved rates.

    Either the run was priced from a prior-year run that has since been replaced, or it has rate
    caps and was priced before any run of the prior year was approved. Otherwise the result is None.
    """
    year, used = run["pricing_year"], run["prior_run_id"]
    approved = results.row(
        "SELECT run_id FROM runs WHERE is_approved AND portfolio = ? AND pricing_year = ?",
        [run["portfolio"], year - 1],
    )
    if approved is None:
        return None
    now = approved["run_id"]
    is_replaced = used not in (None, now)
    if not (is_replaced or run.parsed_settings.rating.has_caps):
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
    contracts = plural(moved["contracts"], "contract")
    if is_replaced:
        message = (
            f"Run {run.id} was priced from run {used} for {year - 1}, which has been replaced: "
            f"run {now} is now the approved one. Their rates differ for {contracts}."
        )
    elif moved["contracts"]:
        message = (
            f"Run {run.id} was priced before run {now} was approved for {year - 1}, so the rate "
            f"caps did not limit the change from the approved rates for {contracts}."
        )
    else:
        return None
    if (moved["rise"] or 0) > 0:
        message += f" The largest rise from run {now}'s rate is {moved['rise']:+.1%}."
    return {
        "severity": "critical",
        "kind": PRIOR_REPLACED,
        "message": f"{message} Make a new run for {year}, and approve it.",
        "rows": moved["contracts"],
        "amount": moved["amount"],
        "finding_number": None,
        "contracts": None,
    }
