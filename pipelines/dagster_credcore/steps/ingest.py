"""From the files to the cells."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import polars as pl

from credcore.errors import InputError
from credcore.experience import (
    Experience,
    Origin,
    PeriodsFiled,
    Restatement,
    Rules,
    Summary,
    assemble,
    audit,
    period_totals,
)
from credcore.portfolio import bucket_ranges, map_tasks, number
from credcore.pricing import Pricing
from credcore.steps import Figures, step
from credcore_inputs import Calendar, Reading, fetched, read_claims, read_experience
from credcore_warehouse.storage.scratch import read_frame, write_frame
from credcore_warehouse.storage.staging import Slices, Staged
from dagster_credcore.steps.work import Work


@dataclass(frozen=True)
class Source:
    staged: Staged
    reading: Reading
    url: str | None = None
    """The database, when the one file read is a copy of its rows."""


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
    source = fetched(settings.experience, work.scratch.new_path())
    reading = read_experience(source, staged, with_losses=settings.claims is None)
    return Source(staged, reading, source.path if source.is_database else None)


@step("Reading the claims", "exposures", figures=_claims_read)
def claims(work: Work) -> Source | None:
    """One row for each claim, placed in the periods that the exposures use."""
    if work.settings.claims is None:
        return None
    staged, policies = Staged(work.scratch), exposures(work).reading
    source = fetched(work.settings.claims, work.scratch.new_path())
    reading = read_claims(source, staged, policies.calendar, policies.id_spellings)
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
    rules = _rules(work, calendar, filed)

    ranges = bucket_ranges(sum(source.staged.rows for source in sources))
    cell_files, claim_files = ([work.scratch.new_path() for _ in ranges] for _ in range(2))
    summaries = map_tasks(
        partial(_assemble_bucket, rules, len(ranges) == 1),
        [[source.staged.slices(*hashes) for source in sources] for hashes in ranges],
        cell_files,
        claim_files,
        executor=work.executor,
    )
    files = [sources[-1].url or file.path for file in sources[-1].reading.files]
    audited = audit(
        [partial(read_frame, path) for path in cell_files],
        summaries,
        rules,
        Origin(filed, "exposure" in rows.staged.empty, claimed is not None, calendar.label, files),
        work.settings.experience.max_set_aside,
    )
    totals = period_totals(replace(audited.portfolio, executor=work.executor))
    return Ingested(audited, calendar, tuple(claim_files) if claimed else (), sources[-1], totals)


def pricing_of(work: Work) -> Pricing:
    """The cells, for the library's steps to take on."""
    ingested, model = experience(work), work.settings.model
    portfolio = replace(ingested.experience.portfolio, executor=work.executor)
    label = ingested.calendar.label
    return Pricing(portfolio, model.spec(), label, True, model.backtest, work.scratch)


def _rules(work: Work, calendar: Calendar, filed: PeriodsFiled) -> Rules:
    settings = work.settings
    period = filed.next_period() if settings.year is None else calendar.index(settings.year)
    restatement = Restatement.placed(
        settings.adjustments,
        period,
        calendar.span,
        calendar.per_year,
        has_claims=settings.claims is not None,
    )
    last_period = filed.last_before(period, calendar.label)
    blank_loss, earned = settings.experience.blank_loss, settings.experience.start is not None
    premium, factors = settings.experience.exposure_is_premium, exposures(work).reading.factors
    return Rules(
        restatement, last_period, settings.year is not None, blank_loss, earned, premium, factors
    )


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
