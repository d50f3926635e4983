"""The building of experience from in-memory data frames, for `fit` and its quotes."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from functools import partial
from itertools import chain
from typing import Any

import polars as pl

from credcore.errors import InputError
from credcore.experience.building import Experience, build_experience, quote_experience
from credcore.experience.cells.rules import Basis, ExperienceOptions
from credcore.experience.cells.tally import RowTally, record_identical
from credcore.experience.checks.frames import frame_findings
from credcore.experience.checks.portfolio_checks import tally_findings, unused_exposure_warning
from credcore.experience.checks.totals import last_period_findings
from credcore.experience.rows import frames
from credcore.experience.rows.columns import base_role
from credcore.experience.rows.description import InputDescription, evaluations_in
from credcore.experience.rows.frames import column_names, day_numbers, row_hashes
from credcore.experience.rows.periods import PeriodsFiled
from credcore.experience.rows.quoting import NOT_FOR_NEW_BUSINESS, complete_quote_rows
from credcore.experience.snapshots.linking import BucketLoaders, FrameLoader
from credcore.findings import Finding
from credcore.portfolio import map_tasks, split_into_buckets


@dataclass(frozen=True)
class FramePeriods:
    """The numbering and names of a data frame's periods, which are whole numbers or text.

    This implements `Timescale`. Periods given as text are numbered by their position in `labels`,
    and have no order in time.
    """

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
    """Turns a user's data frames into `Experience`: losses and exposures by contract and period.

    `names` and `claim_names` map credcore's column names, such as `loss`, to the user's. `kinds`
    says whether each rating factor is numeric (a curve) or categorical. `basis` is set once a
    portfolio has been read. It holds that portfolio's trend and development factors, so that
    contracts to be quoted are adjusted in the same way.
    """

    names: Mapping[str, str]
    claim_names: Mapping[str, str] | None
    options: ExperienceOptions
    kinds: Mapping[str, bool | None] = field(default_factory=dict)
    contract_pattern: str | None = None
    missing: tuple[float, ...] = ()
    labels: pl.Series | None = None
    basis: Basis | None = None

    def read_portfolio(
        self, frame: Any, claims: Any
    ) -> tuple[Experience, "FrameReader", Iterator[Finding]]:
        """Return a portfolio's experience, a reader for quotes, and findings on the input rows.

        Those findings are computed lazily, so that the checks can run while pricing goes on.
        """
        rows, factors = frames.rating_factors(self._standard_rows(frame, self.names), self.kinds)
        claimed = None if claims is None else self._claims(claims, rows)
        grouped = _grouped_dates(rows["period"])
        periods, labels = frames.number_periods(
            [f["period"] for f in (rows, claimed) if f is not None]
        )
        rows = self._with_periods(rows, periods[0])
        claimed = None if claimed is None else self._with_periods(claimed, periods[1])
        options = replace(self.options, factors=factors)
        if labels is not None:
            options = replace(options, timescale=FramePeriods(labels), period=len(labels))

        buckets, inputs = in_memory_buckets(rows, claimed, options)
        inputs = replace(inputs, headers=dict(self.names))
        built = build_experience(buckets, store_in_memory, options, inputs, None)
        kinds = {factor.name: factor.is_curve for factor in factors}
        reader = replace(self, options=options, kinds=kinds, labels=labels, basis=built.basis)
        findings = reader._input_findings(built, frame, rows, claims, claimed)
        return built, reader, chain(grouped, findings)

    def _input_findings(
        self,
        built: Experience,
        frame: Any,
        rows: pl.DataFrame,
        claims: Any,
        claimed: pl.DataFrame | None,
    ) -> Iterator[Finding]:
        """Yield the findings on the last period, unused exposure, and duplicate or misread rows."""
        if self.labels is None:
            yield from last_period_findings(built.portfolio, str)
        if "exposure" not in rows:
            yield from unused_exposure_warning(list(map(str, column_names(frame))))
        # Hashing every column takes several times a Bühlmann–Straub fit, so do it only if needed.
        shares_cells = any(finding.kind == "rows-summed" for finding in built.findings)
        if shares_cells and "row_hash" not in rows:
            record_identical(rows.with_columns(row_hashes(frame)), "row", tally := RowTally())
            yield from tally_findings(tally)
        is_joined = "id" in rows and "exposure" in rows
        yield from frame_findings(
            frame,
            rows,
            self.names,
            is_joined or (shares_cells and not self.options.exposure_repeats),
        )
        if claimed is not None and self.claim_names is not None:
            yield from frame_findings(claims, claimed, self.claim_names, True)

    def read_quote(self, frame: Any, claims: Any = None) -> Experience:
        """Return the experience of contracts to be quoted, adjusted as the fitted portfolio was.

        Contracts with no history need no period column and no loss column.
        """
        assert self.basis is not None
        if claims is not None and self.claim_names is None:
            raise InputError("The fit took its losses from the frame, so a quote takes no claims.")
        present = column_names(frame)
        optional = (role for role in self.names if base_role(role) in NOT_FOR_NEW_BUSINESS)
        absent = {role: self.names[role] for role in optional if self.names[role] not in present}
        names = {role: name for role, name in self.names.items() if role not in absent}
        rows = frames.rating_factors(self._standard_rows(frame, names), self.kinds)[0]
        if "period" in rows:
            rows = self._with_periods(rows, self._known_periods(rows["period"]))
        lacks_claims = claims is None and self.claim_names is not None
        rows = complete_quote_rows(rows, absent, self.basis, lacks_claims=lacks_claims)
        claimed = None
        if claims is not None:
            claimed = self._claims(claims, rows)
            claimed = self._with_periods(claimed, self._known_periods(claimed["period"]))
        elif self.claim_names is not None:
            claimed = rows.clear().select("contract", "period", amount=pl.lit(0.0))
        buckets, inputs = in_memory_buckets(rows, claimed, self.options)
        built = quote_experience(self.basis, buckets, store_in_memory, self.options, inputs)
        findings = list(frame_findings(frame, rows, names, not self.options.exposure_repeats))
        return replace(built, findings=(*built.findings, *findings))

    def _standard_rows(self, frame: Any, names: Mapping[str, str]) -> pl.DataFrame:
        """Return the user's frame with its columns validated and renamed to credcore's names.

        If the rows are individual claims or successive valuations, each also gets a hash.
        """
        rows = frames.standardise(frame, names, self.contract_pattern, self.missing)
        if rows.is_empty() and "amount" not in names:
            raise InputError("The frame has no rows.")
        hashed = not {"amount", "id", "evaluated"}.isdisjoint(names)
        return rows.with_columns(row_hashes(frame)) if hashed else rows

    def _claims(self, claims: Any, rows: pl.DataFrame) -> pl.DataFrame:
        """Return the claims under credcore's column names, with contract ids typed as in `rows`."""
        claimed = self._standard_rows(claims, self.claim_names or {})
        return claimed.with_columns(_same_type(claimed["contract"], rows["contract"]))

    def _with_periods(self, rows: pl.DataFrame, periods: pl.Series) -> pl.DataFrame:
        """Return the rows with numbered periods, and a flag `late` on those dated after `as_of`."""
        if self.options.as_of and rows["period"].dtype in (pl.Date, pl.Datetime):
            days = day_numbers(rows["period"])
            rows = rows.with_columns(late=days > self.options.as_of.toordinal())
        return rows.with_columns(periods)

    def _known_periods(self, period: pl.Series) -> pl.Series:
        """Number a quote's periods in the same way as the fitted portfolio's.

        A text label that the portfolio did not have means the period being priced.
        """
        if self.labels is not None:
            count, text = len(self.labels), period.cast(pl.String)
            return text.replace_strict(
                self.labels, range(count), default=count, return_dtype=pl.Int32
            )
        (numbers,), labels = frames.number_periods([period])
        if labels is not None:
            raise InputError("The periods must be whole numbers or dates, as they were in the fit.")
        return numbers


def in_memory_buckets(
    rows: pl.DataFrame, claims: pl.DataFrame | None, options: ExperienceOptions
) -> tuple[list[BucketLoaders], InputDescription]:
    """Split the rows and claims by contract into in-memory subsets, called buckets.

    A description of the input's periods and columns is returned with them.
    """
    buckets = split_into_buckets(rows, claims)
    parts = [frame for bucket in buckets for frame in bucket if frame is not None]
    inputs = InputDescription(
        PeriodsFiled.merged(map_tasks(PeriodsFiled.of, parts, executor=None)),
        frozenset(rows.columns),
        frozenset(() if claims is None else claims.columns),
        [evaluations_in(frame) for frame in (rows, claims) if frame is not None],
        options.timescale.label,
    )
    store = store_in_memory
    return [(store(part), None if more is None else store(more)) for part, more in buckets], inputs


def store_in_memory(frame: pl.DataFrame) -> FrameLoader:
    """Return a function that returns `frame`, as a `FrameStore` that writes nothing to disk."""
    return partial(pl.DataFrame.clone, frame)


def _same_type(claimants: pl.Series, contracts: pl.Series) -> pl.Series:
    """Return the claims' contract ids in the type of the frame's ids, or raise `InputError`."""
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
    """Yield a warning if different dates within one year were grouped into that year."""
    if period.dtype in (pl.Date, pl.Datetime) and period.n_unique() > period.dt.year().n_unique():
        message = (
            "The periods are dates, and were grouped into calendar years. For quarters or months, "
            "give the periods as consecutive whole numbers."
        )
        yield Finding("warning", "dates-grouped", message)
