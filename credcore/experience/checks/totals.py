"""Each period's totals, and what they show when set beside other periods' or an earlier run's."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial

import numpy as np
import polars as pl

from credcore.experience.checks.stakes import cells_where, concerning
from credcore.findings import Finding, counted
from credcore.portfolio import Indices, Portfolio, adjusted, hash_text, number

_DUE = "Under the causes of each change, development shows what the factors did not predict."
_COMPARED = ("cells", "exposure", "loss", "exposure_checksum", "loss_checksum")


def period_totals(portfolio: Portfolio) -> pl.DataFrame:
    """The checksums, for `drift`, weight each cell by a number drawn from its contract's id."""
    columns = [portfolio.contracts["contract"], *portfolio.excess_load_columns()]
    periods = np.array(portfolio.periods, dtype=np.int32)
    parts = portfolio.map_stored(partial(_bucket_totals, periods), columns)
    totals = pl.DataFrame({name: np.sum([part[name] for part in parts], 0) for name in parts[0]})
    return totals.with_columns(period=periods)


def _bucket_totals(
    periods: np.typing.NDArray[np.int32], stored: pl.DataFrame, contracts: pl.DataFrame
) -> dict[str, np.typing.NDArray[np.generic]]:
    place = np.searchsorted(periods, stored["period"].to_numpy())
    exposure, loss = adjusted(stored, contracts)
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
    """The signs that the last period lacks contracts or exposure.

    Give the `totals` if they are at hand.
    """
    if totals is not None or _may_end_oddly(portfolio):
        totals = period_totals(portfolio) if totals is None else totals
        yield from _thin(portfolio, totals, label)
        yield from _short(totals, label)


def _may_end_oddly(portfolio: Portfolio) -> bool:
    """A quick test, on the last two periods alone, that spares most portfolios their totals."""
    if len(portfolio.periods) < 2:
        return False
    task = partial(_last_two, portfolio.periods)
    sums = np.sum(portfolio.map_stored(task), 0)
    every_cell, cells_before, cells, exposure_before, exposure = sums
    return bool(
        _ends_thin(cells, every_cell, len(portfolio.periods))
        or exposure * cells_before < 0.71 * exposure_before * cells
    )


def _last_two(
    periods: tuple[int, ...], stored: pl.DataFrame, contracts: pl.DataFrame
) -> list[float]:
    period, count = stored["period"].to_numpy(), len(periods)
    # If every contract has every period, slicing saves about a tenth of a Bühlmann–Straub fit.
    places: list[slice | Indices] = [slice(count - 2, None, count), slice(count - 1, None, count)]
    if stored.height != contracts.height * count:
        places = [np.flatnonzero(period == wanted) for wanted in periods[-2:]]
    parts = [adjusted(stored, contracts)[0].to_numpy()[own] for own in places]
    return [stored.height, len(parts[0]), len(parts[1]), *(part.sum() for part in parts)]


def _ends_thin(last_cells: float, cells: float, periods: int) -> bool:
    usual = (cells - last_cells) / max(1, periods - 1)
    return usual >= 10 and last_cells < usual / 3


def _thin(
    portfolio: Portfolio, totals: pl.DataFrame, label: Callable[[int], str]
) -> Iterator[Finding]:
    """A few early claims make the period being priced look like experience."""
    last = totals.row(-1, named=True)
    period = label(last["period"])
    if _ends_thin(last["cells"], number(totals["cells"].sum()), totals.height):
        message = (
            f"{period} has {counted(last['cells'], 'contract')}, under a third of the earlier "
            "periods' average, and the others count as lapsed unless they have a later row. If "
            f"{period} is the period to price, say so with year = {period} (--year)."
        )
        lapsed = ~pl.col("in_force") & (pl.col("period") == portfolio.periods[-2])
        finding = Finding("warning", "last-period-thin", message, last["cells"])
        yield concerning(finding, cells_where(portfolio, lapsed, "in_force"))


def _short(totals: pl.DataFrame, label: Callable[[int], str]) -> Iterator[Finding]:
    """Part of a period is sound as experience, but not as the exposure to renew."""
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


def drift(
    totals: pl.DataFrame,
    seen: Mapping[str, pl.DataFrame],
    labels: Mapping[int, str],
    develops: bool,
) -> Iterator[Finding]:
    """Periods whose data is not what an earlier run saw. Each difference is told once.

    `labels` names every period that this run would use, so one that has vanished is told too.
    Where the book `develops`, losses are meant to have moved since a run for an earlier period.
    """
    told = set()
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
            if (row["period"], what) not in told:
                told.add((row["period"], what))
                is_due = develops and is_earlier and not row["exposure_differs"]
                message = (
                    f"The data for {labels[row['period']]} differs from what {run} saw: {what}. "
                )
                message += _DUE if is_due else "Check that late claims or corrections explain it."
                amount = row["loss"] - row["loss_then"]
                yield Finding(
                    "note" if is_due else "warning", "past-data-changed", message, amount=amount
                )
