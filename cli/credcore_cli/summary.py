"""What `credcore run` says when it has finished."""

import textwrap

from credcore_cli.terminal import say, show
from credcore_warehouse.queries.runs import find_run, run_findings
from credcore_warehouse.queries.summary import collectives, z_range
from credcore_warehouse.storage.layout import Warehouse
from credcore_warehouse.storage.results import published

_SEGMENTS_SHOWN = 6


def summarise(warehouse: Warehouse, run_id: int) -> None:
    with published(warehouse) as results:
        run, findings = find_run(results, run_id), run_findings(results, run_id)
        by_segment, z = collectives(results, run_id), z_range(results, run_id)
    for finding in findings:
        line = f"{finding['severity'].capitalize()}: {finding['message']}"
        say(textwrap.fill(line, 100, subsequent_indent="  ", break_on_hyphens=False))

    asked, achieved = run["asked_loading"], run["achieved_loading"]
    loading = "none: there are no losses" if achieved is None else f"{achieved:+z.1%} over losses"
    charged = run["charged_total"]
    warnings = sum(finding["severity"] != "note" for finding in findings)
    lines = {
        "Model": f"{run['method']}, {run['principle']}",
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


def _collectives(by_segment: dict[str, float]) -> str:
    values = list(by_segment.values())
    if len(values) == 1:
        return f"{values[0]:,.7g}"
    if len(values) > _SEGMENTS_SHOWN:
        return f"{min(values):,.7g} to {max(values):,.7g}, in {len(values):,} segments"
    return f"\n{'':22}".join(f"{value:,.7g} ({name})" for name, value in by_segment.items())
