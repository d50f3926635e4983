"""The entry points that read experience and claims files, and write out their parsed rows.

Polars is imported only once there is a file to read.
"""

from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import replace

from credcore_inputs.rows.results import Reading, Sink
from credcore_inputs.sources import ClaimsSource, ExperienceSource, SourceSettings
from credcore_inputs.values.calendar import Calendar


def read_experience(
    source: ExperienceSource,
    sink: Sink,
    *,
    with_losses: bool,
    quoted_for: tuple[Calendar, int] | None = None,
    executor: Executor | None = None,
) -> Reading:
    """Write the experience's rows to `sink` and describe what was read, or raise `InputError`.

    For a quote, `quoted_for` is the run's calendar and pricing period. The rows may then lack the
    columns that only past experience needs, such as the loss.
    """
    from credcore.experience import NOT_FOR_NEW_BUSINESS, base_role, by_role, factor_kinds
    from credcore_inputs.rows.layout import ColumnRequest
    from credcore_inputs.rows.passes import SourceReader
    from credcore_inputs.values.periods import Timeline

    wide, by_dates = source.layout == "wide", source.start is not None
    kinds = factor_kinds(source.factors)
    roles = {
        "contract": source.contract,
        "period": None if wide or by_dates else source.period,
        "start": source.start,
        "end": source.end,
        "loss": (source.loss or "loss") if with_losses and source.ratio is None else None,
        "ratio": source.ratio if with_losses else None,
        "exposure": source.exposure or "exposure",
        "current_rate": source.current_rate,
        "claim_count": source.claim_count,
        "manual_rate": source.manual_rate,
        "name": source.name,
        "segment": source.segment,
        **_claim_roles(source),
        **{f"level_{number}": name for number, name in enumerate(source.levels, 1)},
        **{f"factor_{number}": name for number, name in enumerate(kinds, 1)},
    }
    curves = {f"factor_{number}": kind for number, kind in enumerate(kinds.values(), 1)}
    optional = () if source.exposure or source.exposure_is_premium else ("exposure",)
    request = ColumnRequest(by_role(roles), optional, wide, curves, source.as_of)
    timeline = Timeline(None, source.period_length, source.year_end, by_dates)
    if quoted_for is not None:
        calendar, period = quoted_for
        for_history = tuple(
            role for role in request.names if base_role(role) in NOT_FOR_NEW_BUSINESS
        )
        request = replace(request, optional=for_history, period_if_none=calendar.label(period))
        timeline = Timeline(calendar, calendar.length, days=by_dates)
    return SourceReader(source, request, timeline, executor=executor).read(sink)


def read_claims(
    source: ClaimsSource,
    sink: Sink,
    calendar: Calendar,
    id_spellings: Mapping[str, str] | None = None,
    policies: Reading | None = None,
    *,
    may_be_empty: bool = False,
    executor: Executor | None = None,
) -> Reading:
    """Write the claims to `sink` and describe what was read, or raise `InputError`.

    `policies` is the result of reading the experience files. Take `calendar` and `id_spellings`
    from it, so that the claims' periods and contract ids match the experience's.
    """
    from credcore.experience import by_role
    from credcore_inputs.rows.layout import ColumnRequest
    from credcore_inputs.rows.passes import SourceReader
    from credcore_inputs.rows.terms import different_basis_findings
    from credcore_inputs.values.periods import Timeline

    roles = {"contract": source.contract, "period": source.period, "amount": source.amount}
    as_of = policies.as_of if policies else None
    names = by_role(roles | _claim_roles(source))
    request = ColumnRequest(names, as_of=as_of, may_be_empty=may_be_empty)
    timeline = Timeline(calendar, calendar.length)
    reading = SourceReader(source, request, timeline, id_spellings or {}, executor).read(sink)
    bases = different_basis_findings(policies, reading.columns["period"]) if policies else ()
    return replace(reading, findings=(*reading.findings, *bases))


def _claim_roles(source: SourceSettings) -> dict[str, str | tuple[str, ...] | None]:
    """Return the headers that the settings give for the claim id and the valuation date."""
    return {"id": source.id, "evaluated": None if source.dated_by_name else source.evaluated}
