"""From the files to the cells."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import polars as pl

from credcore._errors import InputError
from credcore._experience.assemble import Rules, Summary, assemble
from credcore._experience.audit import Experience, Origin, audit
from credcore._experience.census import Census
from credcore._experience.slots import slot_ranges
from credcore._experience.totals import period_totals
from credcore._levelling import Levelling
from credcore._portfolio import Portfolio, map_tasks
from credcore_warehouse.reading import Calendar, Reading, read_claims, read_experience
from credcore_warehouse.reading.spellings import readings
from credcore_warehouse.staging import Slices, Staged
from credcore_warehouse.storage.scratch import read_frame, write_frame
from dagster_credcore._steps.work import Work, step


@dataclass(frozen=True)
class Source:
    staged: Staged
    reading: Reading


@dataclass(frozen=True)
class Ingested:
    """`claims` has a file for each bucket. `losses` is the source that the losses came from."""

    experience: Experience
    calendar: Calendar
    claims: tuple[Path, ...]
    losses: Source
    totals: pl.DataFrame

    @property
    def pricing_year(self) -> int:
        return self.calendar.year(self.experience.portfolio.pricing_period)


@step
def exposures(work: Work) -> Source:
    staged, settings = Staged(work.scratch), work.settings
    reading = read_experience(settings.experience, staged, with_losses=settings.claims is None)
    return Source(staged, reading)


@step
def claims(work: Work) -> Source | None:
    if work.settings.claims is None:
        return None
    staged, policies = Staged(work.scratch), exposures(work).reading
    reading = read_claims(work.settings.claims, staged, policies.calendar, policies.id_spellings)
    return Source(staged, reading)


@step
def experience(work: Work) -> Ingested:
    rows, claimed = exposures(work), claims(work)
    sources = [rows] if claimed is None else [rows, claimed]
    calendar, census = rows.reading.calendar, Census.merged(s.staged.census for s in sources)
    rules = _rules(work, calendar, census)

    ranges = slot_ranges(sum(source.staged.rows for source in sources))
    cell_files, claim_files = ([work.scratch.new_path() for _ in ranges] for _ in range(2))
    summaries = map_tasks(
        partial(_assemble_bucket, rules, len(ranges) == 1),
        [[source.staged.slices(*slots) for source in sources] for slots in ranges],
        cell_files,
        claim_files,
        executor=work.executor,
    )
    files = [file.path for file in sources[-1].reading.files]
    audited = audit(
        [partial(read_frame, path) for path in cell_files],
        summaries,
        rules,
        Origin(census, "exposure" in rows.staged.empty, claimed is not None, calendar.label, files),
        work.settings.experience.max_set_aside,
    )
    totals = period_totals(replace(audited.portfolio, executor=work.executor))
    return Ingested(audited, calendar, tuple(claim_files) if claimed else (), sources[-1], totals)


def portfolio_of(work: Work) -> Portfolio:
    return replace(experience(work).experience.portfolio, executor=work.executor)


def _rules(work: Work, calendar: Calendar, census: Census) -> Rules:
    settings = work.settings
    period = census.next_period() if settings.year is None else calendar.index(settings.year)
    levelling = Levelling.placed(
        settings.adjustments,
        period,
        partial(_span, calendar),
        calendar.per_year,
        has_claims=settings.claims is not None,
    )
    last_period = census.last_before(period, calendar.label)
    blank_loss, earned = settings.experience.blank_loss, settings.experience.start is not None
    return Rules(levelling, last_period, settings.year is not None, blank_loss, earned)


def _span(calendar: Calendar, period: int | str) -> range:
    """A factor for a year is for each of its quarters or months."""
    first = calendar.index(period)
    is_year = any(meant.kind == "year" for meant in readings(str(period)).values())
    return range(first, first + (calendar.per_year if is_year else 1))


def _assemble_bucket(
    rules: Rules, in_file_order: bool, slices: list[Slices], cell_file: Path, claim_file: Path
) -> Summary:
    if not cell_file.parent.is_dir():
        raise InputError(
            f"A Dask worker cannot see {cell_file.parent}. The warehouse must be on storage that "
            "every worker reaches by the same path."
        )
    rows, *claimed = (part.load() for part in slices)
    if in_file_order:
        rows = rows.sort("file", "line", maintain_order=True)
    cells, matched, summary = assemble(rows, claimed[0] if claimed else None, rules)
    write_frame(cells, cell_file)
    if matched is not None:
        write_frame(matched, claim_file)
    return summary
