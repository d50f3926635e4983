"""From a run's settings to what is asked of its rows, and other rows treated as a run's were."""

import json
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TypeVar

import polars as pl

from credcore.errors import InputError
from credcore.experience import (
    Asked,
    Basis,
    Experience,
    Restatement,
    completed,
    experience_on,
    held,
    hold,
)
from credcore.portfolio import Factor
from credcore_inputs import (
    Calendar,
    ClaimsSource,
    ExperienceSource,
    read_claims,
    read_experience,
)
from credcore_warehouse.queries.runs import Run
from credcore_warehouse.settings import RunSettings
from credcore_warehouse.storage.results import Results

S = TypeVar("S", ExperienceSource, ClaimsSource)


def asked_of(settings: RunSettings, calendar: Calendar, factors: tuple[Factor, ...] = ()) -> Asked:
    source = settings.experience
    return Asked(
        settings.adjustments,
        calendar,
        None if settings.year is None else calendar.index(settings.year),
        zeros_count=False,
        blank_loss=source.blank_loss,
        max_set_aside=source.max_set_aside,
        exposure_is_premium=source.exposure_is_premium,
        exposure_repeats=source.exposure_repeats,
        drop_negative_exposure=source.drop_negative_exposure,
        as_of=source.as_of,
        factors=factors,
    )


def stored_restatement(results: Results, run: Run) -> Restatement:
    """The run's development and trend as numbers, whether given or estimated."""
    adjustments = RunSettings.checked(run.settings).adjustments
    return stored_basis(results, run).restatement(adjustments, _calendar(run))


def stored_basis(results: Results, run: Run) -> Basis:
    """A run of format 1 stored none, but estimated nothing either."""
    if text := run.row.get("basis"):
        return Basis.from_json(text)
    calendar, adjustments = _calendar(run), RunSettings.checked(run.settings).adjustments
    codes = results.frame("SELECT period FROM store.period_totals WHERE run_id = ?", [run.id])
    priced = calendar.from_code(run["pricing_period"])
    given = Restatement.placed(adjustments, priced, calendar, priced)
    periods = tuple(sorted(map(calendar.from_code, codes["period"])))
    loads = _excess_loads(results, run) if given.caps else {}
    return Basis(priced, periods, given.development, given.trend, loads)


def _excess_loads(results: Results, run: Run) -> dict[str, float]:
    """From the cells whose capped claims are above 0, since no floor has changed those."""
    loads = results.frame(
        """
        WITH capped AS (
            SELECT run_id, contract_number, period, sum(adjusted_amount) AS amount
            FROM store.claims WHERE run_id = ? GROUP BY ALL
        )
        SELECT segment, sum(cell.adjusted_loss) / sum(amount) - 1
        FROM capped
        JOIN store.experience cell USING (run_id, contract_number, period)
        JOIN store.premiums USING (run_id, contract_number)
        WHERE amount > 0 GROUP BY segment
        """,
        [run.id],
    )
    return dict(loads.iter_rows())


def _calendar(run: Run) -> Calendar:
    return Calendar(run["period_length"], run.settings["experience"].get("year_end"))


@dataclass
class _Frames:
    frames: list[pl.DataFrame] = field(default_factory=list)

    def write(self, frame: pl.DataFrame) -> None:
        self.frames.append(frame)

    def part(self) -> "_Frames":
        return _Frames()

    def extend(self, part: "_Frames") -> None:
        self.frames += part.frames

    def clear(self) -> None:
        self.frames.clear()


def quoted_experience(
    results: Results, run: Run, path: Path | str, claims_path: Path | str | None = None
) -> Experience:
    """The rows of a file with the run's columns. Nothing is estimated, and nothing written."""
    settings, basis = RunSettings.checked(run.settings), stored_basis(results, run)
    if claims_path is not None and settings.claims is None:
        raise InputError(f"Run {run.id} had no claims file: its losses were in the experience.")
    kinds = {factor.name: "curve" if factor.is_curve else "category" for factor in basis.factors}
    source = _at(settings.experience, path).model_copy(update={"factors": kinds})
    sink, priced = _Frames(), (_calendar(run), basis.pricing_period)
    readings = [
        read_experience(source, sink, with_losses=settings.claims is None, quoted_for=priced)
    ]
    policies, claims = readings[0], None
    rows, absent = pl.concat(sink.frames), dict(policies.absent)
    if not _had_exposure(results, run):
        absent.pop("exposure", None)
        rows = rows if policies.has_terms else rows.drop("exposure", strict=False)
    lacks_claims = settings.claims is not None and claims_path is None
    rows = completed(rows, absent, basis, lacks_claims=lacks_claims)
    if settings.claims is not None:
        sink = _Frames()
        if claims_path is not None:
            listed, spelt = _at(settings.claims, claims_path), policies.id_spellings
            readings.append(
                read_claims(listed, sink, priced[0], spelt, policies, may_be_empty=True)
            )
        none = rows.clear().select("file", "line", "contract", "period", amount=pl.lit(0.0))
        claims = pl.concat(sink.frames or [none])

    asked = asked_of(settings, policies.calendar)
    buckets, origin = held(rows, claims, asked)
    files = [[file.path for file in reading.files] for reading in readings]
    origin = replace(origin, files=files, headers=policies.columns)
    built = experience_on(basis, buckets, hold, asked, origin)
    found = (finding for reading in readings for finding in reading.findings)
    return replace(built, findings=(*found, *built.findings))


def _at(source: S, path: Path | str) -> S:
    elsewhere = {"path": str(path), "sheet": None, "table": None, "query": None}
    return source.model_copy(update=elsewhere)


def _had_exposure(results: Results, run: Run) -> bool:
    """As a column of its own. Exposure from the policies' dates is stored under `end`'s header."""
    query = "SELECT columns FROM store.input_files WHERE run_id = ? AND role = 'experience'"
    header = json.loads(results.rows(query, [run.id])[0]["columns"]).get("exposure")
    source = run.settings["experience"]
    if "end" in source and "exposure" not in source:
        return "expos" in header.casefold()
    return header is not None
