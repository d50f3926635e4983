"""The summary that `credcore run` prints when it has finished."""

import textwrap

from credcore.findings import plural
from credcore.rating import Adequacy
from credcore_cli.terminal import say, show
from credcore_reports.formats import CHANGE, FACTOR, SHARE, RunStyles
from credcore_warehouse.queries.review.changes import changed_settings
from credcore_warehouse.queries.review.portfolio import (
    QueryScope,
    adequacy,
    loading_caveat,
    requested_principle,
)
from credcore_warehouse.queries.runs import Run, all_runs, find_run, run_findings
from credcore_warehouse.queries.summary import collectives, z_range
from credcore_warehouse.settings.reference import toml_value
from credcore_warehouse.storage.layout import Warehouse
from credcore_warehouse.storage.results import open_results

_SEGMENTS_SHOWN = 6
_NOTHING_CHARGED = {"Charged total": "none: see the critical finding"}
_NEXT_LINE = "\n" + " " * 22


def summarise(warehouse: Warehouse, run_id: int) -> None:
    """Print the run's findings to standard error, and its main figures to standard output."""
    with open_results(warehouse) as results:
        run, findings = find_run(results, run_id), run_findings(results, run_id)
        by_segment, z = collectives(results, run_id), z_range(results, run_id)
        changed = _changed_settings(run, all_runs(results))
        margins = adequacy(results, QueryScope(run))
    for finding in findings:
        say_finding(finding["severity"], finding["message"])

    styles, target, achieved = RunStyles.of(run), run["asked_loading"], run["achieved_loading"]
    loading = "none: there are no losses"
    if achieved is not None:
        loading = f"{CHANGE(achieved)} over losses{loading_caveat(run)}"
    lines = {
        **(_adequacy(margins, styles) if margins else _NOTHING_CHARGED),
        "Model": f"{run['method']}, {requested_principle(run)}",
        **changed,
        **_reused(run),
        "Contracts": f"{run['contracts']:,} ({run['contracts_in_force']:,} in force)",
        **({"Collective rate": _collectives(by_segment, styles)} if by_segment else {}),
        "Achieved loading": loading + (f" (target {SHARE(target)})" if target else ""),
        "Credibility z": "{} to {}, mean {}".format(*map(FACTOR, z)),
        "Findings": _count_findings([finding["severity"] for finding in findings]),
        "Results": str(warehouse.results),
    }
    show(f"Run {run_id}: {run['portfolio']}, priced for {run.period_label(run['pricing_period'])}")
    for name, text in lines.items():
        show(f"  {name:<20}{text}")


def say_finding(severity: str, message: str) -> None:
    """Print a finding to standard error, wrapped to 100 characters."""
    line = f"{severity.capitalize()}: {message}"
    say(textwrap.fill(line, 100, subsequent_indent="  ", break_on_hyphens=False))


def _adequacy(margins: Adequacy, styles: RunStyles) -> dict[str, str]:
    """Return the summary's lines on the loss ratio, the margins and the charged total, by label."""
    money = styles.amount
    lines = {
        "Expected loss ratio": f"{SHARE(margins.expected_loss_ratio)} at the rates charged",
        "Margin": f"{money.change(margins.margin)} ({CHANGE(margins.margin_ratio)} of the charged "
        "total), after expected losses and expenses",
    }
    if (segments := margins.segments).height > 1:
        worst = segments.sort("margin", "segment").head(_SEGMENTS_SHOWN).iter_rows(named=True)
        rows = [
            f"{row['segment']}: loss ratio {SHARE(row['expected_loss_ratio'])}, margin "
            f"{money.change(row['margin'])}"
            for row in worst
        ]
        if more := segments.height - len(rows):
            rows.append(f"and {more:,} with larger margins, in the SQL view `adequacy`")
        lines["By segment"] = _NEXT_LINE.join(rows)
    (_, _, expected), *steps = margins.bridge.iter_rows()
    bridge = [f"{money(expected)} of expected losses"] + [
        f"{money.change(amount)} {label.lower()}"
        for _, label, amount in steps
        if abs(amount) > 1e-9 * margins.charged_amount
    ]
    charged = money(margins.charged_amount)
    made_of = [f"{charged}, made of", *bridge] if len(bridge) > 1 else [charged]
    return lines | {"Charged total": _NEXT_LINE.join(made_of)}


def _count_findings(severities: list[str]) -> str:
    """Return a phrase that counts the critical findings and the warnings."""
    critical, warnings = severities.count("critical"), severities.count("warning")
    parts = [f"{critical} critical"] * bool(critical)
    parts += [plural(warnings, "warning")] * bool(warnings)
    return f"{' and '.join(parts)}, listed in the SQL view `findings`" if parts else "no warnings"


def _reused(run: Run) -> dict[str, str]:
    """Return the summary's line naming the earlier run whose data and fit were reused, if any."""
    if (other := run["reused_run_id"]) is None:
        return {}
    return {"Reused": f"the cells, fit and backtest of run {other} (--recompute turns this off)"}


def _changed_settings(run: Run, runs: list[Run]) -> dict[str, str]:
    """Return the summary's line on the settings that differ from the portfolio's previous run.

    A flag applies to one run only, so a rerun could otherwise lose a setting unnoticed.
    """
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


def _collectives(by_segment: dict[str, float], styles: RunStyles) -> str:
    """Return each segment's collective premium as text, or just the range if segments are many."""
    values, rate = list(by_segment.values()), styles.rate
    if len(values) == 1:
        return rate(values[0])
    if len(values) > _SEGMENTS_SHOWN:
        return f"{rate.unitless(min(values))} to {rate(max(values))}, in {len(values):,} segments"
    return _NEXT_LINE.join(f"{rate(value)} ({name})" for name, value in by_segment.items())
