"""Matching the names in the settings to the headers in a file."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache

from credcore_inputs.values.spellings import readings

_FILLER = re.compile(r"[\s_.\-#'\"\u200b-\u200f\ufeff]+")
_UNIT = re.compile(
    r"(?:[(\[](?:in)?(?:[$€£¥]|usd|eur|gbp|chf|cad|aud|jpy|[a-z]*years?)[)\]]|[$€£¥:*]|(?<=e)s)$"
)
_JOINT = r"[\s_.\-:]*"


def tidy(cell: str | None) -> str:
    """A header as it is shown: on one line, without stray spaces."""
    return " ".join((cell or "").replace("\ufeff", "").split())


@lru_cache(4096)
def folded(name: str) -> str:
    """What is left of a name without its case and spacing."""
    return _FILLER.sub("", unicodedata.normalize("NFKC", name).casefold())


def matching(name: str, headers: Sequence[str]) -> list[int]:
    """The positions of the headers that fit `name` best."""
    for simplify in (tidy, folded, lambda text: _UNIT.sub("", folded(text))):
        if wanted := simplify(name):
            found = [place for place, header in enumerate(headers) if simplify(header) == wanted]
            if found:
                return found
    return []


def by_period(prefix: str, headers: Sequence[str]) -> dict[str, list[int]]:
    """The headers made of `prefix` and a period, in either order, by that period's text."""
    words = _JOINT.join(map(re.escape, _FILLER.split(prefix.casefold())))
    pattern = re.compile(rf"{words}{_JOINT}[(\[]?(.+?)[)\]]?|(.+?){_JOINT}{words}")
    found: dict[str, list[int]] = {}
    for place, header in enumerate(headers):
        match = pattern.fullmatch(header.casefold())
        if match and readings(period := match[1] or match[2]):
            found.setdefault(period, []).append(place)
    return found
