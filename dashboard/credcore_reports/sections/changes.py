"""What changed since last year: the rates, the totals and the settings."""

from credcore.findings import counted
from credcore_reports.content import (
    Chart,
    Column,
    Section,
    Styled,
    Subject,
    Table,
    change,
    ratio,
    total,
)
from credcore_reports.sections.method import setting_texts
from credcore_reports.styles import CHANGE, COUNT, FACTOR, FIGURE, SHARE
from credcore_warehouse.queries import exports as queries
from credcore_warehouse.queries.runs import Run, find_run, run_rows
from credcore_warehouse.queries.summary import z_range

_MOVERS = 10
_AMOUNTS = ["prior_amount", "charged_amount"]


def changes_section(subject: Subject) -> Section:
    results, run, _ = subject
    tables = [_bands(subject)]
    if len(tables[0].rows):
        tables += [_segments(subject)]
        tables += [_movers(subject, "Largest rises", 1), _movers(subject, "Largest falls", -1)]
    if run["prior_run_id"] is not None:
        prior = find_run(results, run["prior_run_id"])
        tables += [_side_by_side(subject, prior), _settings(run, prior)]
    return Section("Changes since last year", tables)


def _amount_columns(subject: Subject) -> list[Column]:
    return [
        Column("prior_amount", "At prior rates", subject.scale.amount),
        Column("charged_amount", "At charged rates", subject.scale.amount),
        Column("change", "Change", CHANGE),
    ]


def _bands(subject: Subject) -> Table:
    results, run, _ = subject
    title, rows = "Rate changes by band", queries.bands(results, run)
    if not any(counts := [row["contracts"] for row in rows]):
        empty = "No contract has a prior rate, from a current rate or from a run for last year."
        if run["charged_total"] is None:
            empty = "This run has no rates to compare."
        return Table(title, [], [], empty=empty)
    chart = Chart(
        "Renewed contracts", [row["band"] for row in rows], {"Contracts": counts}, "Rate change"
    )
    rows.append(total(rows, "band", ["contracts", *_AMOUNTS]))
    for row in rows:
        row["share"] = ratio(row["contracts"], sum(counts))
        row["change"] = change(row["charged_amount"], row["prior_amount"])
    columns = [Column("band", "Band"), Column("contracts", "Contracts", COUNT)]
    columns += [Column("share", "Share", SHARE), *_amount_columns(subject)]
    prior = "" if run["prior_run_id"] is None else f", or else that of run {run['prior_run_id']}"
    note = (
        f"Renewed contracts, at their renewal exposure. The prior rate is the current rate{prior}. "
        "A change on an edge is in the band nearer to 0."
    )
    renewed = run_rows(results, "rate_change_segments", run.id)["renewed"].sum()
    if unbanded := int(renewed) - sum(counts):
        note += f" This leaves out {counted(unbanded, 'contract')} with a prior rate of 0."
    return Table(title, columns, rows, note, charts=[chart])


def _segments(subject: Subject) -> Table:
    frame = run_rows(subject.results, "rate_change_segments", subject.run.id)
    rows = frame.sort("change", "segment", descending=[True, False], nulls_last=True).to_dicts()
    if len(rows) > 1:
        last = total(rows, "segment", ["renewed", "joiners", "leavers", *_AMOUNTS])
        rows.append(last | {"change": change(last["charged_amount"], last["prior_amount"])})
    columns = [Column("segment", "Segment"), Column("renewed", "Renewed", COUNT)]
    columns += [Column("joiners", "New", COUNT), Column("leavers", "Lapsed", COUNT)]
    note = (
        "The amounts are of renewed contracts. New means with no prior rate, and lapsed means "
        "in force last year but not now."
    )
    return Table("Rate changes by segment", columns + _amount_columns(subject), rows, note)


def _movers(subject: Subject, title: str, sign: int) -> Table:
    results, run, scale = subject
    columns = [
        Column("contract", "Contract"),
        Column("segment", "Segment"),
        Column("prior_rate", "Prior rate", scale.rate),
        Column("indicated_rate", "Indicated rate", scale.rate),
        Column("charged_rate", "Charged rate", scale.rate),
        Column("change", "Change", CHANGE),
        Column("change_amount", "Change in amount", scale.amount_change),
        Column("set_by", "Set by"),
    ]
    return Table(f"{title}, by amount", columns, queries.movers(results, run, sign, _MOVERS))


def _side_by_side(subject: Subject, prior: Run) -> Table:
    results, run, scale = subject
    measured = {
        "contracts_in_force": ("Contracts in force", COUNT),
        "renewal_exposure": ("Renewal exposure", scale.exposure),
        "losses_used": ("Losses used", scale.amount),
        "indicated_total": ("Indicated total", scale.amount),
        "charged_total": ("Charged total", scale.amount),
    }
    others = {"achieved_loading": ("Achieved loading", CHANGE), "z": ("Mean credibility z", FACTOR)}
    before, now = (
        one.row | queries.totals(results, one) | {"z": z_range(results, one.id)[2]}
        for one in (prior, run)
    )
    rows = [
        {
            "name": name,
            "before": Styled(before[key], style),
            "now": Styled(now[key], style),
            "change": change(now[key], before[key]) if key in measured else None,
        }
        for key, (name, style) in (measured | others).items()
    ]
    columns = [Column("name", "Figure"), Column("before", _name(prior), FIGURE)]
    columns += [Column("now", _name(run), FIGURE), Column("change", "Change", CHANGE)]
    standing = "is the approved run" if prior["is_approved"] else "is not the approved run"
    note = f"Run {prior.id} {standing} for last year. The totals include changes in exposure."
    return Table("The two years side by side", columns, rows, note)


def _settings(run: Run, prior: Run) -> Table:
    before, now = setting_texts(prior), setting_texts(run)
    rows = [
        {"key": key, "before": before.get(key, "not set"), "now": now.get(key, "not set")}
        for key in now | before
        if before.get(key) != now.get(key)
    ]
    # `auto` can choose another method, and a release can change one, under the same settings.
    for key, name in (("method", "The method used"), ("version", "The version of credcore")):
        if prior[key] != run[key] and before.get(f"model.{key}") == now.get(f"model.{key}"):
            rows.append({"key": name, "before": prior[key], "now": run[key]})
    columns = [Column("key", "Setting"), Column("before", _name(prior)), Column("now", _name(run))]
    empty = f"None: the settings are those of run {prior.id}."
    return Table("Settings that differ", columns, rows, empty=empty)


def _name(run: Run) -> str:
    return f"{run.period_label(run['pricing_period'])} (run {run.id})"
