"""The reading of rows to be quoted, with the same settings and adjustments as a run's rows."""

import os
import tempfile
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from credcore.errors import InputError
from credcore_inputs.rows.reader import read_claims, read_experience
from credcore_inputs.sources import ClaimsSource, ExperienceSource
from credcore_inputs.values.calendar import Calendar

if TYPE_CHECKING:  # these load Polars
    import polars as pl

    from credcore.experience import Adjustments, Basis, Experience, ExperienceOptions
    from credcore.saved import FileInput

S = TypeVar("S", ExperienceSource, ClaimsSource)

_LOCATION = {"path", "sheet", "table", "query"}


def experience_options(
    source: ExperienceSource, adjustments: "Adjustments", calendar: Calendar
) -> "ExperienceOptions":
    """Return the options for summing rows by contract and period, with no pricing period yet."""
    from credcore.experience import ExperienceOptions

    return ExperienceOptions(
        adjustments,
        calendar,
        None,
        zeros_count=False,
        blank_loss=source.blank_loss,
        max_set_aside=source.max_set_aside,
        exposure_is_premium=source.exposure_is_premium,
        exposure_repeats=source.exposure_repeats,
        drop_negative_exposure=source.drop_negative_exposure,
        as_of=source.as_of,
    )


@dataclass(frozen=True)
class QuoteReader:
    """Reads contracts to be quoted in the way that a run read its own files.

    `has_exposure` is true if the run's exposure came from a column of its own.
    """

    experience: ExperienceSource
    claims: ClaimsSource | None
    adjustments: "Adjustments"
    basis: "Basis"
    calendar: Calendar
    has_exposure: bool

    def to_saved(self) -> "FileInput":
        """Return the reader's settings to store in a saved model, without the run's file paths."""
        from credcore.saved import FileInput

        def settings(source: S) -> dict[str, Any]:
            return source.model_dump(mode="json", exclude=_LOCATION, exclude_defaults=True)

        return FileInput(
            experience=settings(self.experience),
            claims=settings(self.claims) if self.claims else None,
            period_length=self.calendar.length,
            has_exposure=self.has_exposure,
        )

    @classmethod
    def from_saved(
        cls, saved: "FileInput", adjustments: "Adjustments", basis: "Basis"
    ) -> "QuoteReader":
        """Rebuild the reader from the settings stored in a saved model."""
        experience = ExperienceSource.checked(saved.experience | {"path": "experience"})
        claims = None if saved.claims is None else saved.claims | {"path": "claims"}
        source = None if claims is None else ClaimsSource.checked(claims)
        calendar = Calendar(saved.period_length, experience.year_end)
        return cls(experience, source, adjustments, basis, calendar, saved.has_exposure)

    def read_quote(self, rows: Any, claims: Any = None) -> "Experience":
        """Return the experience of contracts to be quoted, from files or data frames.

        They must have the same columns as the run's own input. The run's adjustments are applied,
        and nothing is estimated again.
        """
        if claims is not None and self.claims is None:
            raise InputError("The run had no claims file: its losses were in the experience.")
        with tempfile.TemporaryDirectory(prefix="credcore-") as folder:
            path = _as_file(rows, Path(folder, "frame"))
            claims_path = None if claims is None else _as_file(claims, Path(folder, "claims"))
            try:
                return self._read(path, claims_path)
            except InputError as error:
                raise InputError(str(error).replace(folder + os.sep, "")) from None

    def _read(self, path: str, claims_path: str | None) -> "Experience":
        """Read the files to be quoted, and build their experience with the run's adjustments."""
        import polars as pl

        from credcore import experience

        basis, sink = self.basis, _MemorySink()
        kinds = {f.name: "curve" if f.is_curve else "category" for f in basis.factors}
        source = _with_path(self.experience, path).model_copy(update={"factors": kinds})
        priced = self.calendar, basis.pricing_period
        readings = [read_experience(source, sink, with_losses=not self.claims, quoted_for=priced)]
        policies, claims = readings[0], None
        rows, absent = pl.concat(sink.frames), dict(policies.absent)
        if not self.has_exposure:
            absent.pop("exposure", None)
            rows = rows if policies.has_terms else rows.drop("exposure", strict=False)
        lacks_claims = self.claims is not None and claims_path is None
        rows = experience.complete_quote_rows(rows, absent, basis, lacks_claims=lacks_claims)
        if self.claims is not None:
            sink = _MemorySink()
            if claims_path is not None:
                listed, spellings = _with_path(self.claims, claims_path), policies.id_spellings
                readings.append(
                    read_claims(listed, sink, self.calendar, spellings, policies, may_be_empty=True)
                )
            none = rows.clear().select("file", "line", "contract", "period", amount=pl.lit(0.0))
            claims = pl.concat(sink.frames or [none])

        options = experience_options(self.experience, self.adjustments, policies.calendar)
        buckets, inputs = experience.in_memory_buckets(rows, claims, options)
        files = [[file.path for file in reading.files] for reading in readings]
        inputs = replace(inputs, files=files, headers=policies.columns)
        built = experience.quote_experience(
            basis, buckets, experience.store_in_memory, options, inputs
        )
        found = (finding for reading in readings for finding in reading.findings)
        return replace(built, findings=(*found, *built.findings))


def _as_file(rows: Any, spare: Path) -> str:
    """Return a path for `rows`, first writing them to `spare` as Parquet if they are a frame."""
    from credcore.experience import column_names, to_polars

    if isinstance(rows, str | os.PathLike):
        return os.fspath(rows)
    to_polars(rows, column_names(rows)).write_parquet(spare)
    return str(spare)


def _with_path(source: S, path: str) -> S:
    """Return the source's settings for reading the file at `path` instead."""
    return source.model_copy(update=dict.fromkeys(_LOCATION) | {"path": path})


@dataclass
class _MemorySink:
    """A destination for parsed rows that keeps them in memory."""

    frames: list["pl.DataFrame"] = field(default_factory=list)

    def write(self, frame: "pl.DataFrame") -> None:
        self.frames.append(frame)

    def part(self) -> "_MemorySink":
        return _MemorySink()

    def extend(self, part: "_MemorySink") -> None:
        self.frames += part.frames

    def clear(self) -> None:
        self.frames.clear()
