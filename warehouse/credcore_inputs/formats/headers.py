"""The matching of the column names in the settings to the headers in a file."""

import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from pathlib import Path

from credcore.errors import InputError
from credcore_inputs.values.period_formats import period_meanings

HeaderScore = Callable[[Sequence[str]], float]
"""A function that rates a row as the header. It gives 1 or more if no needed column is absent."""

_FILLER = re.compile(r"[\s_.\-#'\"\u200b-\u200f\ufeff]+")
_UNIT = re.compile(
    r"(?:[(\[](?:in)?(?:[$€£¥]|usd|eur|gbp|chf|cad|aud|jpy|[a-z]*years?)[)\]]|[$€£¥:*]|(?<=e)s)$"
)
_JOINT = r"[\s_.\-:]*"


def tidy_header(cell: str | None) -> str:
    """Return a header on one line and without stray spaces, as messages show it."""
    return " ".join((cell or "").replace("\ufeff", "").split())


@lru_cache(4096)
def fold_name(name: str) -> str:
    """Return a name in lower case and without spaces or separators, for comparison."""
    return _FILLER.sub("", unicodedata.normalize("NFKC", name).casefold())


def matching_headers(name: str, headers: Sequence[str]) -> list[int]:
    """Return the positions of the headers that best match `name`.

    An exact match is tried first, then one that ignores case and spacing, and then one that also
    ignores a unit or a plural.
    """
    for simplify in (tidy_header, fold_name, lambda text: _UNIT.sub("", fold_name(text))):
        if wanted := simplify(name):
            found = [place for place, header in enumerate(headers) if simplify(header) == wanted]
            if found:
                return found
    return []


def headers_by_period(prefix: str, headers: Sequence[str]) -> dict[str, list[int]]:
    """Return the positions of headers such as `loss 2024` or `2024 loss`, by the period's text."""
    words = _JOINT.join(map(re.escape, _FILLER.split(prefix.casefold())))
    pattern = re.compile(rf"{words}{_JOINT}[(\[]?(.+?)[)\]]?|(.+?){_JOINT}{words}")
    found: dict[str, list[int]] = {}
    for place, header in enumerate(headers):
        match = pattern.fullmatch(header.casefold())
        if match and period_meanings(period := match[1] or match[2]):
            found.setdefault(period, []).append(place)
    return found


def best_scoring(path: Path, setting: str, scores: Mapping[str, float]) -> str:
    """Return the name of the sheet or table whose headers best match the wanted columns.

    `InputError` is raised if several tie for the best score and have all the columns.
    """
    best = max(scores.values())
    names = [name for name, value in scores.items() if value == best]
    if best >= 1 and len(names) > 1:
        raise InputError(
            f"{path} has the columns in more than one {setting}: {', '.join(map(repr, names))}. "
            f'Choose one with the setting {setting} = "{names[0]}".'
        )
    return names[0]
