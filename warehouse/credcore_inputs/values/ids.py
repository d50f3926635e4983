"""The parsing of ids and labels, which removes only what software added, such as a final `.0`."""

import re
from collections.abc import Mapping

import polars as pl

from credcore.experience import as_text as as_text
from credcore.experience import normalise_text

SPREADSHEET_ERROR = (
    r"^#(?:N/A|NV|(?:REF|VALUE|DIV/0|NUM|NULL|SPILL|WERT|BEZUG|UNCALCULATED)!|NAME\?|#+)$"
)
ROUNDED = r"^[0-9][.,][0-9]+E\+[0-9]{2}$"
UNUSUAL = r"^[\s\u200b\ufeff=#]|[\s\u200b]$|\xa0|^$|^[0-9]+[.,][0-9]"
"""Matches every id that may need cleaning. A column with no match is used as it is."""

_EDGES = r"^[\s\u200b\ufeff]+|[\s\u200b\ufeff]+$"
_NUMERIC = r"^[0-9]+(?:\.[0-9]+)?$"
_POINT_ZERO = r"\.0+$"


def trim(text: pl.Series) -> pl.Series:
    """Strip outer spaces, and unwrap text such as ="007", which keeps leading zeros in Excel."""
    text = text.str.replace_all(_EDGES, "").str.replace(r'^="([^"]*)"$', "$1")
    return text.replace("", None)


def look_alikes(ids: pl.Series) -> pl.Series:
    """Return which ids differ from an earlier id only in case, spacing or Unicode form."""
    distinct = ids.unique(maintain_order=True).drop_nulls()
    plain = normalise_text(distinct)
    return ids.is_in(distinct.filter(~plain.is_first_distinct()).implode())


class IdColumn:
    """Parses one file's contract ids. `120002.0` loses its `.0` unless that merges two ids."""

    def __init__(self, spellings: Mapping[str, str]) -> None:
        self._seen: pl.Series | None = pl.Series(dtype=pl.String) if spellings else None
        self._read_any = self._missed_some = False
        self._exceptions: dict[str, str] = {}

    def read(self, ids: pl.Series, *, unusual: bool) -> pl.Series:
        """Return a batch's ids with any needless `.0` removed, as in `120002.0`.

        `unusual` is true if the caller saw ids in the batch that may need cleaning.
        """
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

    def merge(self, later: "IdColumn") -> None:
        """Add the ids that `later` saw in the next part of the file.

        Numeric ids are recorded only after an id ending in `.0` has been seen, so the earlier rows
        may need to be read again.
        """
        seen = [one._seen for one in (self, later) if one._seen is not None]
        if seen:
            unwatched = (one._read_any and one._seen is None for one in (self, later))
            self._missed_some |= later._missed_some or any(unwatched)
            self._seen = pl.concat(seen).unique()
        self._read_any |= later._read_any

    def clashes(self) -> list[str]:
        """Return the ids that differ from another id in this file only by a `.0`."""
        if self._seen is None:
            return []
        return sorted(self._seen.filter(self._seen.str.replace(_POINT_ZERO, "").is_duplicated()))

    def spellings(self) -> dict[str, str]:
        """Return how other files must spell the ids, such as `12.0`, that keep their `.0` here."""
        kept = {text: text for text in self.clashes()}
        # Beside 1.1 and 1.2, the id 1.0 is meant as it is typed.
        if self._seen is not None and self._seen.str.contains(r"\..*[1-9]").any():
            for text in sorted(self._seen.filter(self._seen.str.contains(_POINT_ZERO))):
                if text not in kept:
                    kept[text] = kept[_without_point_zero(text)] = text
        return kept

    def resolve(self, spellings: Mapping[str, str]) -> bool:
        """Adopt all the files' choices of which ids keep a final `.0`, given in `spellings`.

        The result is whether this file must be read again.
        """
        if self._missed_some or (spellings and self._seen is None):
            self._seen, self._missed_some = pl.Series(dtype=pl.String), False
            return True
        exceptions = {text: text for text in self.clashes()}
        if spellings and self._seen is not None:
            stems = list({_without_point_zero(text) for text in spellings})
            affected = self._seen.filter(self._seen.str.replace(_POINT_ZERO, "").is_in(stems))
            for text in affected:
                short = _without_point_zero(text)
                exceptions.setdefault(text, spellings.get(text) or spellings.get(short, short))
        changed, self._exceptions = exceptions != self._exceptions, exceptions
        return changed


def _without_point_zero(text: str) -> str:
    return re.sub(_POINT_ZERO, "", text)
