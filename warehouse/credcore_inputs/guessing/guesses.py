"""Guessed settings: a single guess, and the set of guesses for one section of credcore.toml."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Guess:
    """A guessed setting and the reason for it. If it is not `sure`, the user must confirm it."""

    name: str
    value: Any
    reason: str = ""
    sure: bool = True


@dataclass
class Proposal:
    """The guessed settings for one section of credcore.toml.

    A guess is either `sure`, or offered for the user to confirm. Each setting has at most one sure
    guess.
    """

    headers: list[str] = field(default_factory=list)
    guesses: list[Guess] = field(default_factory=list)

    def set(self, name: str, value: Any, reason: str = "") -> None:
        """Add a guess that needs no confirmation, replacing any such guess for the same setting."""
        names = [guess.name for guess in self.guesses]
        place = names.index(name) if name in names else len(names)
        self.guesses = [
            g for g in self.guesses if g.name != name or not (g.sure or g.value == value)
        ]
        self.guesses.insert(place, Guess(name, value, reason))

    def offer(self, name: str, value: Any, reason: str) -> None:
        """Add a guess for the user to confirm."""
        self.guesses.append(Guess(name, value, reason, sure=False))

    def drop(self, *names: str) -> None:
        """Remove every guess for these settings."""
        self.guesses = [guess for guess in self.guesses if guess.name not in names]

    @property
    def settings(self) -> dict[str, Any]:
        """The values of the guesses that need no confirmation, by the name of the setting."""
        return {guess.name: guess.value for guess in self.guesses if guess.sure}

    def named(self, *names: str) -> list[str]:
        """Return the column headers guessed for these settings, except guesses still to confirm."""
        values = (self.settings[name] for name in names if name in self.settings)
        return [h for value in values for h in (value if isinstance(value, list) else [value])]
