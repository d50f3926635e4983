"""Reading a source's files into a sink. Polars is imported only once there is a file to read."""

from collections.abc import Mapping

from credcore_inputs.rows.results import Reading, Sink
from credcore_inputs.sources import ClaimsSource, ExperienceSource
from credcore_inputs.values.calendar import Calendar


def read_experience(source: ExperienceSource, sink: Sink, *, with_losses: bool) -> Reading:
    """Write the rows of contract and period to `sink`, or raise `InputError`."""
    from credcore.experience import by_role, factor_kinds
    from credcore_inputs.rows.layout import Request
    from credcore_inputs.rows.passes import Reader
    from credcore_inputs.values.periods import Timeline

    wide, by_dates = source.layout == "wide", source.start is not None
    names = {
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
    } | {f"level_{number}": name for number, name in enumerate(source.levels, 1)}
    kinds = factor_kinds(source.factors)
    names |= {f"factor_{number}": name for number, name in enumerate(kinds, 1)}
    curves = {f"factor_{number}": kind for number, kind in enumerate(kinds.values(), 1)}
    optional = () if source.exposure or source.exposure_is_premium else ("exposure",)
    request = Request(by_role(names), optional, wide, curves)
    timeline = Timeline(None, source.period_length, source.year_end, by_dates)
    return Reader(source, request, timeline).read(sink)


def read_claims(
    source: ClaimsSource,
    sink: Sink,
    calendar: Calendar,
    id_spellings: Mapping[str, str] | None = None,
) -> Reading:
    """Write the claims to `sink`. `calendar` and `id_spellings` are the experience's."""
    from credcore.experience import by_role
    from credcore_inputs.rows.layout import Request
    from credcore_inputs.rows.passes import Reader
    from credcore_inputs.values.periods import Timeline

    request = Request(
        by_role({"contract": source.contract, "period": source.period, "amount": source.amount})
    )
    return Reader(source, request, Timeline(calendar, calendar.length), id_spellings or {}).read(
        sink
    )
