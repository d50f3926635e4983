"""What `credcore run` says when it has finished."""

import textwrap

from credcore_cli.terminal import say, show
from credcore_warehouse.queries.review.changes import changed_settings
from credcore_warehouse.queries.review.portfolio import loading_caveat, principle_asked
from credcore_warehouse.queries.runs import Run, all_runs, find_run, run_findings
from credcore_warehouse.queries.summary import collectives, z_range
from credcore_warehouse.settings.reference import toml_value
from credcore_warehouse.storage.layout import Warehouse
from credcore_warehouse.storage.results import published

_SEGMENTS_SHOWN = 6
_NEXT_LINE = "\n" + " " * 22


def summarise(warehouse: Warehouse, run_id: int) -> None:
    with published(warehouse) as results:
        run, findings = find_run(results, run_id), run_findings(results, run_id)
        by_segment, z = collectives(results, run_id), z_range(results, run_id)
        changed = _changed(run, all_runs(results))
    for finding in findings:
        line = f"{finding['severity'].capitalize()}: {finding['message']}"
        say(textwrap.fill(line, 100, subsequent_indent="  ", break_on_hyphens=False))

    asked, achieved = run["asked_loading"], run["achieved_loading"]
    loading = "none: there are no losses"
    if achieved is not None:
        loading = f"{achieved:+z.1%} over losses{loading_caveat(run)}"
    charged = run["charged_total"]
    warnings = sum(finding["severity"] != "note" for finding in findings)
    lines = {
        "Model": f"{run['method']}, {principle_asked(run)}",
        **changed,
        "Contracts": f"{run['contracts']:,} ({run['contracts_in_force']:,} in force)",
        "Collective premium": _collectives(by_segment),
        "Achieved loading": loading + (f" (asked for {asked:.1%})" if asked else ""),
        "Credibility z": "{:.3f} to {:.3f}, mean {:.3f}".format(*z),
        "Charged total": "none: see the critical finding" if charged is None else f"{charged:,.2f}",
        "Warnings": f"{warnings}, in the view findings" if warnings else "none",
        "Results": str(warehouse.results),
    }
    show(f"Run {run_id}: {run['portfolio']}, priced for {run.period_label(run['pricing_period'])}")
    for name, text in lines.items():
        show(f"  {name:<20}{text}")


def _changed(run: Run, runs: list[Run]) -> dict[str, str]:
    """A flag lasts for one run, so a rerun can lose a setting unnoticed."""
    earlier = (r for r in runs if r["portfolio"] == run["portfolio"] and r.id < run.id)
    if (previous := next(earlier, None)) is None:
        return {}
    lines = [
        f"{name}: {_setting(now)} (run {previous.id}: {_setting(before)})"
        for name, before, now in changed_settings(run, previous)
    ]
    return {"Settings changed": _NEXT_LINE.join(lines)} if lines else {}


def _setting(value: object) -> str:
    return "not set" if value is None else toml_value(value)


def _collectives(by_segment: dict[str, float]) -> str:
    values = list(by_segment.values())
    if len(values) == 1:
        return f"{values[0]:,.7g}"
    if len(values) > _SEGMENTS_SHOWN:
        return f"{min(values):,.7g} to {max(values):,.7g}, in {len(values):,} segments"
    return _NEXT_LINE.join(f"{value:,.7g} ({name})" for name, value in by_segment.items())
