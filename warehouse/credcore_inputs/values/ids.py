"""Contract ids and other labels: kept as typed, less what the saving program added."""

import re
from collections.abc import Mapping

import polars as pl

from credcore.experience import as_text as as_text
from credcore.experience import plain_spelling

SPREADSHEET_ERROR = (
    r"^#(?:N/A|NV|(?:REF|VALUE|DIV/0|NUM|NULL|SPILL|WERT|BEZUG|UNCALCULATED)!|NAME\?|#+)$"
)
ROUNDED = r"^[0-9][.,][0-9]+E\+[0-9]{2}$"
UNUSUAL = r"^[\s\u200b\ufeff=#]|[\s\u200b]$|\xa0|^$|^[0-9]+[.,][0-9]"
"""Matches every id that needs more than copying."""

_EDGES = r"^[\s\u200b\ufeff]+|[\s\u200b\ufeff]+$"
_NUMERIC = r"^[0-9]+(?:\.[0-9]+)?$"
_POINT_ZERO = r"\.0+$"


def trimmed(text: pl.Series) -> pl.Series:
    """Without surrounding spaces, or the ="007" that keeps Excel from dropping zeros."""
    text = text.str.replace_all(_EDGES, "").str.replace(r'^="([^"]*)"$', "$1")
    return text.replace("", None)


def look_alikes(ids: pl.Series) -> pl.Series:
    """The ids that differ from an earlier one only in case, spacing, or how they were typed."""
    distinct = ids.unique(maintain_order=True).drop_nulls()
    plain = plain_spelling(distinct)
    return ids.is_in(distinct.filter(~plain.is_first_distinct()).implode())


class IdColumn:
    """One file's contract ids. `120002.0` loses its `.0`, unless that would merge two of them."""

    def __init__(self, spellings: Mapping[str, str]) -> None:
        self._seen: pl.Series | None = pl.Series(dtype=pl.String) if spellings else None
        self._read_any = self._missed_some = False
        self._exceptions: dict[str, str] = {}

    def read(self, ids: pl.Series, *, unusual: bool) -> pl.Series:
        if self._seen is None and unusual and ids.str.contains(r"^[0-9]+\.0+$").any():
            self._seen, self._missed_some = pl.Series(dtype=pl.String), self._read_any
        self._read_any = True
        if self._seen is None:
            return ids
        numeric = ids.str.contains(_NUMERIC).fill_null(False)
        self._seen = pl.concat([self._seen, ids.filter(numeric).unique()]).unique()
        short = ids.str.replace(_POINT_ZERO, "").zip_with(numeric, ids)
        if not self._exceptions:
            return short
        return ids.replace_strict(self._exceptions, default=short, return_dtype=pl.String)

    def absorb(self, later: "IdColumn") -> None:
        """Ids that were read before any `.0` was watched for must be read again."""
        seen = [one._seen for one in (self, later) if one._seen is not None]
        if seen:
            unwatched = (one._read_any and one._seen is None for one in (self, later))
            self._missed_some |= later._missed_some or any(unwatched)
            self._seen = pl.concat(seen).unique()
        self._read_any |= later._read_any

    def clashes(self) -> list[str]:
        """The ids that differ from another in this file only by a `.0`."""
        if self._seen is None:
            return []
        return sorted(self._seen.filter(self._seen.str.replace(_POINT_ZERO, "").is_duplicated()))

    def spellings(self) -> dict[str, str]:
        """How the other files must spell the ids that stay as typed here."""
        kept = {text: text for text in self.clashes()}
        # Beside 1.1 and 1.2, the id 1.0 is meant as it is typed.
        if self._seen is not None and self._seen.str.contains(r"\..*[1-9]").any():
            for text in sorted(self._seen.filter(self._seen.str.contains(_POINT_ZERO))):
                if text not in kept:
                    kept[text] = kept[_short(text)] = text
        return kept

    def settle(self, spellings: Mapping[str, str]) -> bool:
        """Adopt the spellings of all files. True if ids already read must be read again."""
        if self._missed_some or (spellings and self._seen is None):
            self._seen, self._missed_some = pl.Series(dtype=pl.String), False
            return True
        exceptions = {text: text for text in self.clashes()}
        if spellings and self._seen is not None:
            stems = list({_short(text) for text in spellings})
            affected = self._seen.filter(self._seen.str.replace(_POINT_ZERO, "").is_in(stems))
            for text in affected:
                short = _short(text)
                exceptions.setdefault(text, spellings.get(text) or spellings.get(short, short))
        changed, self._exceptions = exceptions != self._exceptions, exceptions
        return changed


def _short(text: str) -> str:
    return re.sub(_POINT_ZERO, "", text)
