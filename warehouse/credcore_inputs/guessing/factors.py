"""Guesses at the rating factors: columns that describe a risk before its losses are known."""

import polars as pl

from credcore_inputs.guessing.guesses import Proposal
from credcore_inputs.guessing.repeats import cell_headers
from credcore_inputs.guessing.sample import InputSample, SampleColumn

_MOST_FACTORS = 30
_TIMES = ("period", "date", "start", "end", "evaluated")
_NEVER = (*_TIMES, "outcome", "currency", "manual_rate", "name")


def guess_factors(sample: InputSample, proposal: Proposal) -> None:
    """Suggest as rating factors the unused columns that describe contracts and not outcomes."""
    key = enumerate(proposal.named("contract"))
    contracts = pl.DataFrame({str(place): sample[header].text for place, header in key})
    if pattern := proposal.settings.get("contract_pattern"):
        contracts = contracts.with_columns(pl.first().str.replace(f"^{pattern}$", "$1"))
    ids = contracts.hash_rows()
    taken = proposal.named(*proposal.settings)
    outcomes = [sample[header].numbers for header in proposal.named("loss", "claim_count")]
    found: list[SampleColumn] = []
    for column in sample:
        if (
            len(found) < _MOST_FACTORS
            and column.header not in taken
            and not any(map(column.suggests, _NEVER))
            and _describes_contracts(column, ids)
            and sample.determines(cell_headers(proposal), column.header)
            and not any(_leaks_outcome(column, outcome) for outcome in outcomes)
            and not any(_is_redundant(sample, column, other) for other in found)
        ):
            found.append(column)
    if found:
        # Left to itself, the reader would draw a curve through numeric codes.
        listed = [
            {c.header: "category"} if c.is_numeric and _is_code(c) else c.header for c in found
        ]
        reason = "Likely rating factors. Keep those that are known before a period starts."
        proposal.offer("factors", listed, reason)


def _is_code(column: SampleColumn) -> bool:
    """Return whether a numeric column holds codes, judging by its header or leading zeros."""
    is_padded = column.text.str.contains("^0[0-9]").any()
    return column.is_whole and column.text.n_unique() > 2 and (column.suggests("code") or is_padded)


def _describes_contracts(column: SampleColumn, ids: pl.Series) -> bool:
    """Return whether a non-id column varies far more between contracts than within them."""
    levels, value = column.text.drop_nulls().n_unique(), pl.col("value")
    if levels < 2 or (column.has_dates and not column.is_numeric):
        return False
    if column.is_numeric and not _is_code(column) and levels > 2:
        rows = pl.DataFrame({"id": ids, "value": column.numbers.rank()})
        within, overall = rows.select(
            within=(value - value.mean().over("id")).var(), overall=value.var()
        ).row(0)
        is_id = column.suggests("identifier") and 2 * levels > ids.n_unique()
        return bool(overall and within < 0.3 * overall and not is_id)
    rows = pl.DataFrame({"id": ids, "value": column.text})
    usual = rows.group_by("id", "value").len().group_by("id").agg(pl.col("len").max())["len"].sum()
    return 2 * levels <= ids.n_unique() and usual >= 0.7 * rows.height


def _leaks_outcome(column: SampleColumn, outcome: pl.Series) -> bool:
    """Return whether a column gives away the losses.

    It does if one of its values marks just the claim-free rows, or if it is almost perfectly
    rank-correlated with the `outcome`.
    """
    rows = pl.DataFrame({"value": column.text, "number": column.numbers, "outcome": outcome})
    rows = rows.drop_nulls("outcome").with_columns(free=pl.col("outcome") == 0)
    free = rows.filter("free")["value"]
    if 0 < len(free) < rows.height:
        slips = (rows["value"].eq_missing(free.mode()[0]) != rows["free"]).sum()
        if slips <= 0.05 * min(len(free), rows.height - len(free)):
            return True
    return _rank_correlated(rows["number"], rows["outcome"], 0.98)


def _is_redundant(sample: InputSample, column: SampleColumn, other: SampleColumn) -> bool:
    """Return whether two columns carry the same information, as a code and its name do."""
    if all(c.is_numeric and not _is_code(c) for c in (column, other)):
        return _rank_correlated(column.numbers, other.numbers, 0.9999)
    levels = column.text.n_unique()
    return levels == other.text.n_unique() == sample.distinct(column.header, other.header)


def _rank_correlated(one: pl.Series, other: pl.Series, least: float) -> bool:
    """Return whether the absolute Spearman correlation of two columns is at least `least`."""
    both = pl.DataFrame({"one": one, "other": other}).drop_nulls().head(20_000)
    correlation = both.select(pl.corr("one", "other", method="spearman").fill_nan(None)).item()
    return abs(correlation or 0) >= least
