"""The errors and the warning that report a problem with the data or the settings."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """The data or the settings cannot be priced. The message names the cause."""


class NotApplicableError(InputError):
    """The data is sound, but this method cannot price it."""


class CredibilityWarning(UserWarning):
    """A finding of `fit` or `rate` that may make the premiums unfit to charge."""


def suggest(word: str, known: Iterable[str]) -> str:
    """Return a sentence for an error that names the closest known word, or else lists them all."""
    by_folded = {name.casefold(): name for name in known}
    if nearest := get_close_matches(word.casefold(), by_folded, n=1):
        return f"Did you mean '{by_folded[nearest[0]]}'?"
    return f"Choose from: {', '.join(by_folded.values())}."
