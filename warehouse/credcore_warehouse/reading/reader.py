"""Reading a source's files into a sink."""

import polars as pl

from credcore._errors import InputError, suggest
from credcore_warehouse.reading.calendar import Calendar
from credcore_warehouse.reading.files import watched
from credcore_warehouse.reading.results import InputFile, Reading, Sink
from credcore_warehouse.reading.sources import ClaimsSource, ExperienceSource, Source


def read_experience(source: ExperienceSource, sink: Sink, *, with_losses: bool) -> Reading:
    names = {
        "loss": (source.loss or "loss") if with_losses else None,
        "exposure": source.exposure or "exposure",
        "current_rate": source.current_rate,
        "claim_count": source.claim_count,
        "segment": source.segment,
    } | {f"level_{n}": name for n, name in enumerate(source.levels, 1)}
    return _read(source, sink, {role: name for role, name in names.items() if name})


def read_claims(source: ClaimsSource, sink: Sink, calendar: Calendar) -> Reading:
    return _read(source, sink, {"amount": source.amount})


def _read(source: Source, sink: Sink, names: dict[str, str]) -> Reading:
    names = {"contract": source.contract, "period": source.period} | names
    files = []
    with watched(source) as fingerprints:
        for number, (path, fingerprint) in enumerate(fingerprints.items()):
            typed = path.suffix == ".parquet"
            raw = pl.read_parquet(path) if typed else pl.read_csv(path, infer_schema=False)
            if names.get("exposure") == "exposure" and "exposure" not in raw:
                del names["exposure"]
            for name in set(names.values()) - set(raw.columns):
                raise InputError(f"{path} has no column '{name}'. {suggest(name, raw.columns)}")
            frame = raw.select(
                pl.lit(number, pl.UInt16).alias("file"),
                (pl.int_range(pl.len(), dtype=pl.UInt32) + (1 if typed else 2)).alias("line"),
                raw.hash_rows().alias("row_hash"),
                *(pl.col(name).cast(_dtype(role)).alias(role) for role, name in names.items()),
            )
            sink.write(frame)
            files.append(InputFile(str(path), *fingerprint.result(), raw.height, {}))
    calendar = Calendar("year" if (frame["period"] > 999).all() else "ordinal")
    unused = tuple(name for name in raw.columns if name not in names.values())
    return Reading(tuple(files), calendar, names, unused, ())


def _dtype(role: str) -> type[pl.DataType]:
    if role in ("contract", "segment") or role.startswith("level_"):
        return pl.String
    return pl.Int32 if role == "period" else pl.Float64
