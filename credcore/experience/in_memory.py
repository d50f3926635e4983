"""The experience of frames in memory, as `fit` and its quotes need it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from functools import partial
from itertools import chain
from typing import Any

import polars as pl

from credcore.errors import InputError
from credcore.experience.building import Experience, experience_from, experience_on
from credcore.experience.cells.rules import Basis, ExperienceOptions
from credcore.experience.cells.tallying import Tally, note_identical
from credcore.experience.checks.auditing import noted_findings, unused_exposure
from credcore.experience.checks.frame_signs import frame_signs
from credcore.experience.checks.totals import last_period_findings
from credcore.experience.rows.columns import whole_role
from credcore.experience.rows.frames import (
    column_names,
    day_numbers,
    numbered_periods,
    rating_factors,
    row_hashes,
    standardised,
)
from credcore.experience.rows.origin import InputDescription, evaluations_in
from credcore.experience.rows.periods import PeriodsFiled
from credcore.experience.rows.quoting import NOT_FOR_NEW_BUSINESS, completed
from credcore.experience.snapshots.tracing import Filed, Load
from credcore.findings import Finding
from credcore.portfolio import map_tasks, split


@dataclass(frozen=True)
class WholeNumbers:
    """A frame's periods. Text has `labels`, and no order in time."""

    labels: pl.Series | None = None
    per_year: int = 1

    def label(self, index: int) -> str:
        if self.labels is None:
            return str(index)
        return str(self.labels[index]) if index < len(self.labels) else "the next period"

    def span(self, period: int | str) -> list[int]:
        try:
            return [int(period)]
        except ValueError:
            raise InputError(f"A factor's period must be a whole number, not '{period}'.") from None

    def first_day(self, index: int) -> date:
        return date(index, 1, 1)


@dataclass(frozen=True)
class FrameReader:
    """`names` and `claim_names` have the user's column for each role, and `kinds` the factors'.

    Once it has read a book it has that book's `basis`, on which it reads others to quote.
    """

    names: Mapping[str, str]
    claim_names: Mapping[str, str] | None
    asked: ExperienceOptions
    kinds: Mapping[str, bool | None] = field(default_factory=dict)
    contract_pattern: str | None = None
    missing: tuple[float, ...] = ()
    labels: pl.Series | None = None
    basis: Basis | None = None

    def book(self, frame: Any, claims: Any) -> tuple[Experience, "FrameReader", Iterator[Finding]]:
        """The last are more findings, looked for only when taken: no price waits for them."""
        rows, factors = rating_factors(self._standardised(frame, self.names), self.kinds)
        claimed = None if claims is None else self._claims(claims, rows)
        grouped = _grouped_dates(rows["period"])
        periods, labels = numbered_periods([f["period"] for f in (rows, claimed) if f is not None])
        rows = self._in_periods(rows, periods[0])
        claimed = None if claimed is None else self._in_periods(claimed, periods[1])
        asked = replace(self.asked, factors=factors)
        if labels is not None:
            asked = replace(asked, timescale=WholeNumbers(labels), period=len(labels))

        buckets, origin = held(rows, claimed, asked)
        built = experience_from(
            buckets, hold, asked, replace(origin, headers=dict(self.names)), None
        )
        kinds = {factor.name: factor.is_curve for factor in factors}
        reader = replace(self, asked=asked, kinds=kinds, labels=labels, basis=built.basis)
        return built, reader, chain(grouped, reader._signs(built, frame, rows, claims, claimed))

    def _signs(
        self,
        built: Experience,
        frame: Any,
        rows: pl.DataFrame,
        claims: Any,
        claimed: pl.DataFrame | None,
    ) -> Iterator[Finding]:
        if self.labels is None:
            yield from last_period_findings(built.portfolio, str)
        if "exposure" not in rows:
            yield from unused_exposure(list(map(str, column_names(frame))))
        # Hashing every column takes several times a Bühlmann–Straub fit, so do it only if needed.
        shares_cells = any(finding.kind == "rows-summed" for finding in built.findings)
        if shares_cells and "row_hash" not in rows:
            note_identical(rows.with_columns(row_hashes(frame)), "row", tally := Tally())
            yield from noted_findings(tally)
        is_joined = "id" in rows and "exposure" in rows
        yield from frame_signs(
            frame, rows, self.names, is_joined or (shares_cells and not self.asked.exposure_repeats)
        )
        if claimed is not None and self.claim_names is not None:
            yield from frame_signs(claims, claimed, self.claim_names, True)

    def quoted(self, frame: Any, claims: Any = None) -> Experience:
        """Contracts with no history need no period and no loss."""
        assert self.basis is not None
        if claims is not None and self.claim_names is None:
            raise InputError("The fit took its losses from the frame, so a quote takes no claims.")
        present = column_names(frame)
        absent = {
            role: name
            for role, name in self.names.items()
            if whole_role(role) in NOT_FOR_NEW_BUSINESS and name not in present
        }
        names = {role: name for role, name in self.names.items() if role not in absent}
        rows = rating_factors(self._standardised(frame, names), self.kinds)[0]
        if "period" in rows:
            rows = self._in_periods(rows, self._known_periods(rows["period"]))
        lacks_claims = claims is None and self.claim_names is not None
        rows = completed(rows, absent, self.basis, lacks_claims=lacks_claims)
        claimed = None
        if claims is not None:
            claimed = self._claims(claims, rows)
            claimed = self._in_periods(claimed, self._known_periods(claimed["period"]))
        elif self.claim_names is not None:
            claimed = rows.clear().select("contract", "period", amount=pl.lit(0.0))
        buckets, origin = held(rows, claimed, self.asked)
        built = experience_on(self.basis, buckets, hold, self.asked, origin)
        signs = list(frame_signs(frame, rows, names, not self.asked.exposure_repeats))
        return replace(built, findings=(*built.findings, *signs))

    def _standardised(self, frame: Any, names: Mapping[str, str]) -> pl.DataFrame:
        rows = standardised(frame, names, self.contract_pattern, self.missing)
        if rows.is_empty() and "amount" not in names:
            raise InputError("The frame has no rows.")
        hashed = not {"amount", "id", "evaluated"}.isdisjoint(names)
        return rows.with_columns(row_hashes(frame)) if hashed else rows

    def _claims(self, claims: Any, rows: pl.DataFrame) -> pl.DataFrame:
        claimed = self._standardised(claims, self.claim_names or {})
        return claimed.with_columns(_same_type(claimed["contract"], rows["contract"]))

    def _in_periods(self, rows: pl.DataFrame, periods: pl.Series) -> pl.DataFrame:
        if self.asked.as_of and rows["period"].dtype in (pl.Date, pl.Datetime):
            rows = rows.with_columns(
                late=day_numbers(rows["period"]) > self.asked.as_of.toordinal()
            )
        return rows.with_columns(periods)

    def _known_periods(self, period: pl.Series) -> pl.Series:
        """A label that the book did not have is the period being priced."""
        if self.labels is not None:
            count, text = len(self.labels), period.cast(pl.String)
            return text.replace_strict(
                self.labels, range(count), default=count, return_dtype=pl.Int32
            )
        (numbers,), labels = numbered_periods([period])
        if labels is not None:
            raise InputError("The periods must be whole numbers or dates, as they were in the fit.")
        return numbers


def held(
    rows: pl.DataFrame, claims: pl.DataFrame | None, asked: ExperienceOptions
) -> tuple[list[Filed], InputDescription]:
    buckets = split(rows, claims)
    frames = [frame for bucket in buckets for frame in bucket if frame is not None]
    origin = InputDescription(
        PeriodsFiled.merged(map_tasks(PeriodsFiled.of, frames, executor=None)),
        frozenset(rows.columns),
        frozenset(() if claims is None else claims.columns),
        [evaluations_in(frame) for frame in (rows, claims) if frame is not None],
        asked.timescale.label,
    )
    return [(hold(part), None if more is None else hold(more)) for part, more in buckets], origin


def hold(frame: pl.DataFrame) -> Load:
    return partial(pl.DataFrame.clone, frame)


def _same_type(claimants: pl.Series, contracts: pl.Series) -> pl.Series:
    both_whole = claimants.dtype.is_integer() and contracts.dtype.is_integer()
    if claimants.dtype != contracts.dtype and not both_whole and len(claimants):
        raise InputError(
            f"The contract ids are {contracts.dtype} in the frame, but {claimants.dtype} in the "
            "claims. Give them one type."
        )
    cast = claimants.cast(contracts.dtype, strict=False)
    if cast.has_nulls():
        raise InputError(
            f"The claims have contract ids that do not fit the frame's type, {contracts.dtype}."
        )
    return cast


def _grouped_dates(period: pl.Series) -> Iterator[Finding]:
    if period.dtype in (pl.Date, pl.Datetime) and period.n_unique() > period.dt.year().n_unique():
        message = (
            "The periods are dates, and were grouped into calendar years. For quarters or months, "
            "give the periods as consecutive whole numbers."
        )
        yield Finding("warning", "dates-grouped", message)
