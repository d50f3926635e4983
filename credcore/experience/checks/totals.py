"""Each period's totals, and checks of them against other periods and against earlier runs."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial

import numpy as np
import polars as pl

from credcore.experience.checks.affected import cells_where, with_affected
from credcore.findings import Finding, Severity, plural
from credcore.portfolio import Portfolio, adjusted_amounts, hash_text, number

_DUE = "Under the causes of each change, development shows what the factors did not predict."
_COMPARED = ("cells", "exposure", "loss", "exposure_checksum", "loss_checksum")


def period_totals(portfolio: Portfolio) -> pl.DataFrame:
    """Return each period's number of contracts, exposure and losses, before and after adjustment.

    Two checksums let a later run detect amounts that have moved between contracts. They weight each
    contract's amounts by a hash of its id.
    """
    columns = [portfolio.contracts["contract"], *portfolio.excess_load_columns()]
    periods = np.array(portfolio.periods, dtype=np.int32)
    parts = portfolio.map_stored(partial(_bucket_totals, periods), columns)
    totals = pl.DataFrame({name: np.sum([part[name] for part in parts], 0) for name in parts[0]})
    return totals.with_columns(period=periods)


def _bucket_totals(
    periods: np.typing.NDArray[np.int32], stored: pl.DataFrame, contracts: pl.DataFrame
) -> dict[str, np.typing.NDArray[np.generic]]:
    place = np.searchsorted(periods, stored["period"].to_numpy())
    exposure, loss = adjusted_amounts(stored, contracts)
    sums = {"adjusted_exposure": exposure, "adjusted_loss": loss}
    mark = pl.Series(hash_text(contracts["contract"]) / 2.0**64)[stored["row"]]
    for name in ("exposure", "loss"):
        sums |= {name: stored[name], f"{name}_checksum": mark * stored[name]}
    return {"cells": np.bincount(place, minlength=len(periods))} | {
        name: np.bincount(place, cells.to_numpy(), len(periods)) for name, cells in sums.items()
    }


def last_period_findings(
    portfolio: Portfolio, label: Callable[[int], str], totals: pl.DataFrame | None = None
) -> Iterator[Finding]:
    """Yield warnings that the last period has too few contracts or too little exposure.

    Pass the result of `period_totals` as `totals` if it is already known.
    """
    if totals is not None or _last_period_may_be_low(portfolio):
        totals = period_totals(portfolio) if totals is None else totals
        yield from _few_contracts_findings(portfolio, totals, label)
        yield from _low_exposure_findings(totals, label)


def _last_period_may_be_low(portfolio: Portfolio) -> bool:
    """Return whether the last period may have too few contracts or too little exposure.

    This quick test totals only the last two periods. Totalling every period would add over half to
    the time of a Bühlmann–Straub fit.
    """
    if len(portfolio.periods) < 2:
        return False
    task = partial(_last_two_periods, portfolio.periods)
    sums = np.sum(portfolio.map_stored(task), 0)
    every_cell, cells_before, cells, exposure_before, exposure = sums
    return bool(
        _has_few_cells(cells, every_cell, len(portfolio.periods))
        or exposure * cells_before < 0.71 * exposure_before * cells
    )


def _last_two_periods(
    periods: tuple[int, ...], stored: pl.DataFrame, contracts: pl.DataFrame
) -> list[float]:
    """Return five totals for a subset of the contracts, to show whether the last period is low.

    They are the number of contract-period cells, the number in each of the last two periods, and
    the exposure in each of those two periods.
    """
    period, exposure = stored["period"].to_numpy(), adjusted_amounts(stored, contracts)[0]
    parts = [exposure.to_numpy().compress(period == wanted) for wanted in periods[-2:]]
    return [stored.height, len(parts[0]), len(parts[1]), *(part.sum() for part in parts)]


def _has_few_cells(last_cells: float, cells: float, periods: int) -> bool:
    """Return whether the last period has under a third of earlier periods' mean contract count."""
    usual = (cells - last_cells) / max(1, periods - 1)
    return usual >= 10 and last_cells < usual / 3


def _few_contracts_findings(
    portfolio: Portfolio, totals: pl.DataFrame, label: Callable[[int], str]
) -> Iterator[Finding]:
    """Yield a warning if the last period has far fewer contracts than earlier periods.

    The usual cause is that the data includes a few early claims from the period to be priced, so
    that this period is mistaken for experience.
    """
    last = totals.row(-1, named=True)
    period = label(last["period"])
    if _has_few_cells(last["cells"], number(totals["cells"].sum()), totals.height):
        message = (
            f"{period} has {plural(last['cells'], 'contract')}, under a third of the earlier "
            "periods' average, and the others count as lapsed unless they have a later row. If "
            f"{period} is the period to price, say so with year = {period} (--year)."
        )
        lapsed = ~pl.col("in_force") & (pl.col("period") == portfolio.periods[-2])
        finding = Finding("warning", "last-period-thin", message, last["cells"])
        yield with_affected(finding, cells_where(portfolio, lapsed, "in_force"))


def _low_exposure_findings(totals: pl.DataFrame, label: Callable[[int], str]) -> Iterator[Finding]:
    """Yield a warning if the exposure per contract falls by over 30% in the last period.

    The last period may be incomplete. It is still valid as experience, but it understates the
    exposure to be renewed.
    """
    each, last = totals["adjusted_exposure"] / totals["cells"], totals.row(-1, named=True)
    if len(each) > 1 and last["cells"] >= 10 and (share := each[-1] / each[-2]) < 0.7:
        period = label(last["period"])
        message = (
            f"The exposure per contract in {period} is {share:.0%} of the period before's. If "
            f"{period} is not complete, the renewal exposures taken from it, and so the charged "
            "amounts, are too low. Give rows for the period being priced, or price "
            f"{period} itself with year = {period} (--year)."
        )
        yield Finding("warning", "last-period-short", message)


def changed_data_findings(
    totals: pl.DataFrame,
    seen: Mapping[str, pl.DataFrame],
    labels: Mapping[int, str],
    develops: bool,
) -> Iterator[Finding]:
    """Yield a finding for each period whose data differs from what an earlier run saw.

    `seen` has each earlier run's totals by the run's name. A difference is reported only once.
    `labels` names every period that this run would use, so a period that has vanished is reported
    too. `develops` is true if this run applies loss development. Losses are then expected to differ
    from those of a run that priced an earlier period, so such a difference gives only a note.
    """
    reported = set()
    moved = {n: ~pl.col(n).is_close(pl.col(f"{n}_then"), rel_tol=1e-12) for n in _COMPARED}
    differs = pl.any_horizontal(moved.values())
    for run, then in seen.items():
        both = totals.join(then, "period", "right", suffix="_then").fill_null(0)
        both = both.with_columns(exposure_differs=moved["exposure_checksum"])
        is_earlier = number(then["period"].max()) < number(totals["period"].max())
        changed = both.filter(differs, pl.col("period").is_in(list(labels))).sort("period")
        for row in changed.iter_rows(named=True):
            changes = [
                f"{noun} from {row[f'{name}_then']:{form}} to {row[name]:{form}}"
                for name, noun, form in (
                    ("loss", "losses", ",.2f"),
                    ("exposure", "exposure", ",.2f"),
                    ("cells", "contracts", ","),
                )
                if f"{row[name]:{form}}" != f"{row[f'{name}_then']:{form}}"
            ]
            what = ", ".join(changes) or "the totals agree, but not contract by contract"
            if (row["period"], what) not in reported:
                reported.add((row["period"], what))
                is_due = develops and is_earlier and not row["exposure_differs"]
                label = labels[row["period"]]
                message = f"The data for {label} differs from what {run} saw: {what}. "
                message += _DUE if is_due else "Check that late claims or corrections explain it."
                amount = row["loss"] - row["loss_then"]
                severity: Severity = "note" if is_due else "warning"
                yield Finding(severity, "past-data-changed", message, amount=amount)
