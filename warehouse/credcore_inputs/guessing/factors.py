"""The columns that may be rating factors: they describe a risk before its losses are known."""

import polars as pl

from credcore_inputs.guessing.guesses import Proposal
from credcore_inputs.guessing.repeats import cell_of
from credcore_inputs.guessing.sample import Column, Sample

_MOST_FACTORS = 30
_TIMES = ("period", "date", "start", "end", "evaluated")
_NEVER = (*_TIMES, "outcome", "currency", "manual_rate", "name")


def guess_factors(sample: Sample, proposal: Proposal) -> None:
    key = enumerate(proposal.named("contract"))
    contracts = pl.DataFrame({str(place): sample[header].text for place, header in key})
    if pattern := proposal.settings.get("contract_pattern"):
        contracts = contracts.with_columns(pl.first().str.replace(f"^{pattern}$", "$1"))
    ids = contracts.hash_rows()
    taken = proposal.named(*proposal.settings)
    outcomes = [sample[header].numbers for header in proposal.named("loss", "claim_count")]
    found: list[Column] = []
    for column in sample:
        if (
            len(found) < _MOST_FACTORS
            and column.header not in taken
            and not any(map(column.is_called, _NEVER))
            and _describes_contracts(column, ids)
            and sample.decides(cell_of(proposal), column.header)
            and not any(_follows(column, outcome) for outcome in outcomes)
            and not any(_says_the_same(sample, column, other) for other in found)
        ):
            found.append(column)
    if found:
        # Left to itself, the reader would draw a curve through numeric codes.
        listed = [
            {c.header: "category"} if c.is_numeric and _is_code(c) else c.header for c in found
        ]
        reason = "Likely rating factors. Keep those that are known before a period starts."
        proposal.offer("factors", listed, reason)


def _is_code(column: Column) -> bool:
    is_padded = column.text.str.contains("^0[0-9]").any()
    return (
        column.is_whole and column.text.n_unique() > 2 and (column.is_called("code") or is_padded)
    )


def _describes_contracts(column: Column, ids: pl.Series) -> bool:
    """It differs between contracts far more than within one, and is not just another id."""
    levels, value = column.text.drop_nulls().n_unique(), pl.col("value")
    if levels < 2 or (column.has_dates and not column.is_numeric):
        return False
    if column.is_numeric and not _is_code(column) and levels > 2:
        rows = pl.DataFrame({"id": ids, "value": column.numbers.rank()})
        within, overall = rows.select(
            within=(value - value.mean().over("id")).var(), overall=value.var()
        ).row(0)
        is_id = column.is_called("identifier") and 2 * levels > ids.n_unique()
        return bool(overall and within < 0.3 * overall and not is_id)
    rows = pl.DataFrame({"id": ids, "value": column.text})
    usual = rows.group_by("id", "value").len().group_by("id").agg(pl.col("len").max())["len"].sum()
    return 2 * levels <= ids.n_unique() and usual >= 0.7 * rows.height


def _follows(column: Column, outcome: pl.Series) -> bool:
    """Whether one of its values marks just the rows without a claim, or it rises with them."""
    rows = pl.DataFrame({"value": column.text, "number": column.numbers, "outcome": outcome})
    rows = rows.drop_nulls("outcome").with_columns(free=pl.col("outcome") == 0)
    free = rows.filter("free")["value"]
    if 0 < len(free) < rows.height:
        slips = (rows["value"].eq_missing(free.mode()[0]) != rows["free"]).sum()
        if slips <= 0.05 * min(len(free), rows.height - len(free)):
            return True
    return _rise_together(rows["number"], rows["outcome"], 0.98)


def _says_the_same(sample: Sample, column: Column, other: Column) -> bool:
    """As a code and its name do, or an amount and its logarithm."""
    if all(c.is_numeric and not _is_code(c) for c in (column, other)):
        return _rise_together(column.numbers, other.numbers, 0.9999)
    levels = column.text.n_unique()
    return levels == other.text.n_unique() == sample.distinct(column.header, other.header)


def _rise_together(one: pl.Series, other: pl.Series, least: float) -> bool:
    both = pl.DataFrame({"one": one, "other": other}).drop_nulls().head(20_000)
    correlation = both.select(pl.corr("one", "other", method="spearman").fill_nan(None)).item()
    return abs(correlation or 0) >= least
