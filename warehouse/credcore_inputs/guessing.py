"""A first guess at which column is which, for a new credcore.toml."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from credcore_inputs.formats.files import regular_file
from credcore_inputs.sources import Source
from credcore_inputs.values.spellings import readings

if TYPE_CHECKING:
    import polars as pl

_ID = "(?:id|no|nr|num|number|nummer|ref|reference|code|name|key)?"
_SUM = "(?:amount|amt|cost|total|usd|eur|gbp|chf)*"

# The likeliest first. A pattern must match all of a header's letters, in lower case.
_NAMES = {
    "contract": (
        f"(?:id|num|no)?(?:contract|policy|pol|police|poliza|polizza|vertrags?|contrat|contrato){_ID}",
        f"(?:risk|account|client|customer|insured|policyholder|member|scheme|fleet|employer){_ID}",
        f"(?:id|group|class|cl|company|entity|kunde|kunden|state){_ID}",
    ),
    "period": (
        "period|periode|year|yr|jahr|annee|ano|anno|jaar",
        "(?:accident|loss|policy|underwriting|uw|calendar|fiscal|financial|exposure)(?:year|yr)"
        "|ay|py|uy|uwy|cy|fy|yoa|(?:schaden|geschafts)jahr|exercice",
        "quarter|qtr|quartal|trimestre|month|monat|mois",
        "(?:loss|accident|occurrence|claim)date|dateof(?:loss|accident)|dol|schadendatum|date|datum",
    ),
    "claim_count": (
        "(?:nb|n|no|num|number)(?:of)?(?:claims?|sinistres?)|(?:claims?|clm)(?:count|cnt|nb)"
        "|schadenanzahl|anzahlschaden",
        "freq|frequency|count|anzahl",
    ),
    "loss": (
        f"(?:total|gross|net)?(?:loss|losses){_SUM}",
        f"(?:total|gross|net)?(?:claims?|loss|losses)?(?:incurred|ultimate)(?:claims?|loss|losses)?{_SUM}",
        f"(?:total)?(?:claims?|clm|schaden|sinistres?|siniestros?|sinistri|schade)(?:aufwand|hohe)?{_SUM}",
        f"(?:total)?(?:amount|cost|paid|montant|betrag)(?:claims?|loss|losses)?{_SUM}",
        "y",
    ),
    "exposure": (
        "(?:earned)?(?:exposures?|expo|expos|exposition|exposicion)(?:years|units)?",
        "weights?|volume|payroll|pr|(?:vehicle|car|policy|risk|life|member)years|jahreseinheiten",
        f"(?:earned|gross|net|written)*(?:premiums?|prem|pramie|prime|prima|premio){_SUM}|gwp|ep|gep",
        "suminsured|tiv|turnover|revenue|headcount|employees|lives|vehicles|units",
    ),
    "current_rate": ("(?:current|expiring|present)rate", "rate|premiumrate"),
    "segment": ("segment", "line|lob|lineofbusiness|sparte|branche|product"),
}


@dataclass(frozen=True)
class _Column:
    """The shares and counts are of a sample from the top of the file."""

    header: str
    values: pl.Series
    numbers: pl.Series | None
    period_kinds: set[str]

    def may_be(self, role: str) -> bool:
        if self.values.null_count() == len(self.values):
            return True
        if role == "period":
            return bool(self.period_kinds)
        return role in ("contract", "segment") or self.numbers is not None


def guess_columns(path: Path) -> tuple[list[str], dict[str, str]]:
    """The file's headers, and the header that seems to fill each role."""
    from credcore_inputs.formats.opening import open_table
    from credcore_inputs.formats.tables import cell

    with open_table(regular_file(path), Source(path=str(path)), _score) as table:
        sample = next(table.batches, None)
    headers = [header for header in table.headers if header]
    if sample is None:
        return headers, roles_by_name(headers)
    columns = {
        header: _profile(header, sample[cell(place)].head(5000))
        for place, header in reversed(list(enumerate(table.headers)))
        if header
    }
    guesses = roles_by_name(headers, columns)
    _add_by_values(guesses, [columns[header] for header in dict.fromkeys(headers)])
    return headers, guesses


def _score(headers: Sequence[str]) -> float:
    """Always under 1, so that two likely sheets are no error."""
    return len(roles_by_name(headers)) / (len(_NAMES) + 1)


def roles_by_name(
    headers: Sequence[str], columns: dict[str, _Column] | None = None
) -> dict[str, str]:
    free = {header: _letters(header) for header in headers if len(header) < 60}
    guesses = {}
    for role, patterns in _NAMES.items():
        fitting = (
            header
            for pattern in patterns
            for header, letters in free.items()
            if re.fullmatch(pattern, letters) and (columns is None or columns[header].may_be(role))
        )
        if header := next(fitting, None):
            guesses[role] = header
            del free[header]
    return guesses


def _letters(header: str) -> str:
    without_unit = re.sub(r"[(\[].*", "", unicodedata.normalize("NFKD", header).casefold())
    return re.sub("[^a-z0-9]", "", without_unit)


def _profile(header: str, cells: pl.Series) -> _Column:
    from credcore_inputs.values.ids import as_text
    from credcore_inputs.values.numbers import parse_numbers

    values = as_text(cells)
    filled = values.drop_nulls()
    numbers = parse_numbers(filled, ".").fill_null(parse_numbers(filled, ",")).drop_nulls()
    meanings = [readings(text) for text in filled.head(200)]
    kinds = {period.kind for meant in meanings for period in meant.values()}
    # Totals and footers may be among the values, so most of them is enough.
    dated = sum(map(bool, meanings)) >= 0.8 * len(meanings)
    numeric = len(numbers) >= 0.8 * len(filled) > 0
    return _Column(header, values, numbers if numeric else None, set(kinds) if dated else set())


def _add_by_values(guesses: dict[str, str], columns: list[_Column]) -> None:
    def free() -> list[_Column]:
        return [column for column in columns if column.header not in guesses.values()]

    if "period" not in guesses:
        # Any amount of five digits could be an Excel date.
        dated = [
            column
            for column in free()
            if column.period_kinds == {"year"}
            or (len(column.period_kinds) == 1 and column.numbers is None)
        ]
        if len(dated) == 1:
            guesses["period"] = dated[0].header
    periods = next((c.values for c in columns if c.header == guesses.get("period")), None)
    if "contract" not in guesses and periods is not None:
        panel = (column for column in free() if _names_contracts(column, periods))
        if column := next(panel, None):
            guesses["contract"] = column.header
    figures = [(c.header, c.numbers) for c in free() if c.numbers is not None]
    if {"contract", "period"} <= set(guesses) and "loss" not in guesses:
        # Of the last two columns of figures, losses are 0 more often than exposures.
        figures.sort(key=lambda named: -(named[1] == 0).sum())
        zeros = [(numbers == 0).sum() for _, numbers in figures]
        if len(figures) == 1 and zeros[0]:
            guesses["loss"] = figures[0][0]
        elif len(figures) == 2 and "exposure" not in guesses and zeros[0] > 2 * zeros[1]:
            guesses["loss"], guesses["exposure"] = figures[0][0], figures[1][0]


def _names_contracts(column: _Column, periods: pl.Series) -> bool:
    """A contract comes back in other periods, and seldom twice in one."""
    if column.numbers is not None and ((column.numbers <= 0) | (column.numbers % 1 != 0)).any():
        return False
    pairs = column.values.to_frame().with_columns(period=periods).n_unique()
    return bool(pairs >= 0.9 * len(periods) and column.values.n_unique() <= 0.6 * len(periods))
