"""The cover in force at renewal, for policies that have start and end dates.

`TERM_COLUMNS` in `credcore_inputs.rows.earning` describes the columns used here.
"""

import polars as pl

from credcore.experience.cells.rules import CellRules

_STARTS, _EXPIRES, _WRITTEN = pl.col("starts"), pl.col("expires"), pl.col("written")
_NEARLY_A_YEAR = 347
_A_WEEK = 7
_ROUNDING = 0.02


def apply_endorsements(terms: pl.DataFrame, last: int) -> pl.DataFrame:
    """Fold each mid-term endorsement or cancellation into the term that it changes.

    Such a row starts during a term and ends with it. The term's exposure is scaled as if the change
    had applied from its first day, and the row is dropped. `last` is the last period of experience.
    """
    span = _EXPIRES - _STARTS
    # A row for the last few days of a term is an audit adjustment, not a change of cover.
    may_change = (_WRITTEN < 0) | span.is_between(_A_WEEK, _NEARLY_A_YEAR)
    if not terms.select(may_change.any()).item():
        return terms
    term, daily = ("row", "expires"), pl.col("daily")
    instalments = terms.filter(span < _NEARLY_A_YEAR).select(pl.struct("row", day="expires"))
    follows = pl.struct("row", day="starts").is_in(instalments.to_series().implode())
    opening = _STARTS.filter(_WRITTEN > 0).min().over(term)
    marked = terms.with_columns(
        is_term=opening == _STARTS,
        changes=(opening < _STARTS) & may_change & ((_WRITTEN < 0) | ~follows),
    )
    is_term, changes, scale = pl.col("is_term"), pl.col("changes"), pl.col("scale")
    is_whole = (is_term & pl.col("renews").is_not_null() & (pl.col("period") <= last)).any()
    base = (daily * is_term).sum()
    scaled = pl.when(is_whole & (base > 0)).then(1 + (daily * changes).sum() / base).over(term)
    # More cannot be cancelled than there is: such a row is a return of premium.
    marked = marked.with_columns(scale=scaled).with_columns(pl.when(scale > -_ROUNDING).then(scale))
    factor = pl.when(is_term).then(scale * (scale > _ROUNDING)).fill_null(1)
    kept = marked.filter(~(changes & scale.is_not_null()).fill_null(False))
    return kept.with_columns(pl.col("written", "running", "renews") * factor)[terms.columns]


def expiring_cover(terms: pl.DataFrame, rules: CellRules) -> pl.DataFrame:
    """Return the rows whose cover is up for renewal after the last period of experience.

    A term whose renewal is not yet due counts with its whole exposure.
    """
    last, period, day = rules.last_period, pl.col("period"), rules.in_force_on
    expiring = terms.filter((period == last) | ((period < last) & (pl.col("through") >= last)))
    if day is None:
        return expiring
    opens, closes = (rules.options.timescale.first_day(p).toordinal() for p in (last, last + 1))
    day, is_long = min(max(day, opens), closes - 1), pl.col("renews").is_not_null()
    begun = terms.filter(closes > _STARTS)
    is_latest = _STARTS.max().over("row") < _EXPIRES - 1
    is_due = is_long & is_latest & _EXPIRES.is_between(day, closes - 1)
    if rules.options.as_of is None:
        is_due &= pl.col("ends").is_not_null() & (day < _EXPIRES) & (closes - 1 > day)
    else:
        ended = begun.filter((_EXPIRES.max() < day).over("row"), is_long, opens < _EXPIRES)
        expiring = expiring.join(ended, "row", "anti")
    waiting = begun.filter(is_due)["row"].implode()
    whole = begun.filter(is_due | (is_long & (closes <= _EXPIRES)), pl.col("row").is_in(waiting))
    whole = whole.with_columns(written="renews", running="renews")
    return pl.concat([expiring.filter(~pl.col("row").is_in(waiting)), whole])


def exposure_to_period_end(rows: pl.DataFrame, rules: CellRules) -> pl.DataFrame:
    """Replace earned exposure by the exposure of whole policy terms or whole periods.

    The exposure must match the chain ladder, which projects the losses of a whole term or period.
    The rest of an unfinished period includes renewals not yet written, so that period's exposure is
    grossed up pro rata.
    """
    period = rules.restatement.last_known
    if (elapsed := rules.elapsed(period)) == 1:
        return rows.with_columns(exposure="written")
    is_shared = (pl.col("period") == period) & pl.col("ends").is_null()
    grossed_up = pl.when(is_shared).then(pl.col("exposure") / elapsed)
    return rows.with_columns(exposure=grossed_up.otherwise("written"))
