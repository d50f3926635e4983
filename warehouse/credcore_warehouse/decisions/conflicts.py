"""Warnings for an approver about other runs and decisions, which a run's findings do not cover."""

from collections.abc import Iterator

from credcore_warehouse.decisions.overriding import overrides_changed
from credcore_warehouse.queries.runs import Run, all_runs
from credcore_warehouse.storage.results import Results


def approval_conflicts(results: Results, run: Run) -> list[str]:
    """Return a warning for each way in which approving this run conflicts with other work.

    For example, another run is already approved, a later run exists, or the overrides have changed.
    """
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
    return [*conflicts, *_next_year_conflicts(results, run, runs), *_dropped_rules(run, made)]


def _next_year_conflicts(results: Results, run: Run, runs: list[Run]) -> Iterator[str]:
    """Yield a warning for each run of the next year that this approval would make out of date."""
    year = run["pricing_year"]
    for later in runs:
        is_current = later["is_approved"] or later["is_latest"]
        prior = later["prior_run_id"]
        if not (is_current and later["pricing_year"] == year + 1):
            continue
        state, then = ("approved", ", and approve it") if later["is_approved"] else ("latest", "")
        which = f"Run {later.id}, the {state} run for {year + 1},"
        again = f"Make a new run for {year + 1}{then}."
        if prior not in (None, run.id):
            yield (
                f"{which} was priced from run {prior}'s rates for {year}, which this approval "
                f"replaces. {again}"
            )
        elif later.parsed_settings.rating.has_caps and _lacked_current_rates(results, later):
            yield (
                f"{which} was priced before this approval, so its rate caps did not limit the "
                f"change from these rates. {again}"
            )


def _lacked_current_rates(results: Results, run: Run) -> bool:
    """Return whether any renewing contract had no current rate for the rate caps to start from."""
    query = """
        SELECT 1 FROM store.premiums
        WHERE run_id = ? AND in_force AND periods > 0 AND current_rate IS NULL LIMIT 1
    """
    return results.row(query, [run.id]) is not None


def _dropped_rules(run: Run, runs: list[Run]) -> Iterator[str]:
    """Yield a warning for each approval rule in `[review]` that an earlier run had and this lacks.

    A run's own rules cannot be lifted, but someone could avoid them by making a new run without
    them. Runs from before the last approved one are ignored.
    """
    earlier = [other for other in runs if other.id < run.id]
    approved = max((other.id for other in earlier if other["is_approved"]), default=0)
    for rule in ("second_person", "acknowledge"):
        with_rule = [other.id for other in earlier if other.id >= approved and other.requires(rule)]
        if with_rule and not run.requires(rule):
            yield f"Run {max(with_rule)} was made under review.{rule}, and this run was not."
