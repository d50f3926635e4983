"""From the files to the cells."""

from dataclasses import dataclass, replace
from functools import partial

import polars as pl

from credcore.errors import InputError
from credcore.experience import (
    Experience,
    InputDescription,
    Load,
    PeriodsFiled,
    Restatement,
    experience_from,
    period_totals,
)
from credcore.portfolio import bucket_ranges, number
from credcore.pricing import Pricing
from credcore.steps import Figures, step
from credcore_engine.steps.work import Work, readable
from credcore_inputs import Calendar, Reading, experience_options, read_claims, read_experience
from credcore_warehouse.storage.scratch import Scratch, read_frame, write_frame
from credcore_warehouse.storage.staging import Slices, Staged


@dataclass(frozen=True)
class Source:
    staged: Staged
    reading: Reading
    url: str | None = None
    """The database, when the one file read is a copy of its rows."""


@dataclass(frozen=True)
class Ingested:
    """`losses` is the source that the losses came from."""

    experience: Experience
    calendar: Calendar
    losses: Source
    totals: pl.DataFrame
    restatement: Restatement

    @property
    def pricing_year(self) -> int:
        return self.calendar.year(self.experience.portfolio.pricing_period)


def _read(source: Source | None) -> Figures:
    if source is None:
        return {}
    files = ", ".join(
        f"{source.url or file.path} ({file.sha256[:12]})" for file in source.reading.files
    )
    return {"rows": source.staged.rows, "files": files}


def _exposures_read(work: Work) -> Figures:
    return _read(exposures(work))


def _claims_read(work: Work) -> Figures:
    return _read(claims(work))


@step("Reading the experience", figures=_exposures_read)
def exposures(work: Work) -> Source:
    """One row for each row of the experience files, parsed and checked."""
    staged, settings = Staged(work.scratch), work.settings
    source = readable(work, "experience", settings.experience)
    reading = read_experience(
        source, staged, with_losses=settings.claims is None, executor=work.executor
    )
    return Source(staged, reading, source.path if source.is_database else None)


@step("Reading the claims", "exposures", figures=_claims_read)
def claims(work: Work) -> Source | None:
    """One row for each claim, placed in the periods that the exposures use."""
    if work.settings.claims is None:
        return None
    staged, policies = Staged(work.scratch), exposures(work).reading
    source = readable(work, "claims", work.settings.claims)
    reading = read_claims(
        source, staged, policies.calendar, policies.id_spellings, policies, executor=work.executor
    )
    return Source(staged, reading, source.path if source.is_database else None)


def _cells(work: Work) -> Figures:
    ingested = experience(work)
    portfolio = ingested.experience.portfolio
    first, last = (ingested.calendar.label(portfolio.periods[end]) for end in (0, -1))
    return {
        "rows": ingested.experience.cells,
        "contracts": portfolio.contracts.height,
        "periods": f"{first} to {last}",
        "pricing_year": ingested.pricing_year,
        "losses": number(ingested.totals["loss"].sum()),
    }


@step("Building the cells", "exposures", "claims", figures=_cells)
def experience(work: Work) -> Ingested:
    """One row for each contract and period in the window, with its adjusted loss."""
    rows, claimed = exposures(work), claims(work)
    sources = [rows] if claimed is None else [rows, claimed]
    calendar, filed = rows.reading.calendar, PeriodsFiled.merged(s.staged.filed for s in sources)
    ranges = bucket_ranges(sum(source.staged.rows for source in sources))
    buckets = [
        (
            partial(_loaded, rows.staged.slices(*hashes), in_file_order=len(ranges) == 1),
            partial(_loaded, claimed.staged.slices(*hashes)) if claimed else None,
        )
        for hashes in ranges
    ]
    origin = InputDescription(
        filed,
        frozenset(rows.staged.empty.columns),
        frozenset(claimed.staged.empty.columns if claimed else ()),
        [pl.concat(source.staged.evaluations).unique() for source in sources],
        calendar.label,
        [[source.url or file.path for file in source.reading.files] for source in sources],
        rows.reading.columns,
        "experience",
    )
    keep = partial(keep_in, work.scratch)
    settings = work.settings
    asked = replace(
        experience_options(settings.experience, settings.adjustments, calendar),
        period=None if settings.year is None else calendar.index(settings.year),
        factors=rows.reading.factors,
    )
    built = experience_from(buckets, keep, asked, origin, work.executor)
    totals = period_totals(replace(built.portfolio, executor=work.executor))
    restatement = built.basis.restatement(work.settings.adjustments, calendar)
    return Ingested(built, calendar, sources[-1], totals, restatement)


def pricing_of(work: Work) -> Pricing:
    """The cells, for the library's steps to take on."""
    ingested, model = experience(work), work.settings.model
    portfolio = replace(ingested.experience.portfolio, executor=work.executor)
    label = ingested.calendar.label
    return Pricing(portfolio, model.spec(), label, True, model.backtest, work.scratch)


def _loaded(slices: Slices, *, in_file_order: bool = False) -> pl.DataFrame:
    if unseen := [path.parent for path, _, _ in slices.parts[:1] if not path.parent.is_dir()]:
        raise InputError(
            f"A Dask worker cannot see {unseen[0]}. The warehouse must be on storage that every "
            "worker reaches by the same path."
        )
    rows = slices.load()
    return rows.sort("file", "line", maintain_order=True) if in_file_order else rows


def keep_in(scratch: Scratch, frame: pl.DataFrame) -> Load:
    write_frame(frame, path := scratch.new_path())
    return partial(read_frame, path)
