"""What guessing gives."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Guess:
    """One setting. One that is not `sure` is only offered, for the user to confirm."""

    name: str
    value: Any
    reason: str = ""
    sure: bool = True


@dataclass
class Proposal:
    """The guesses for one table of settings. At most one for each name is sure."""

    headers: list[str] = field(default_factory=list)
    guesses: list[Guess] = field(default_factory=list)

    def set(self, name: str, value: Any, reason: str = "") -> None:
        """Takes the place of an earlier guess."""
        names = [guess.name for guess in self.guesses]
        place = names.index(name) if name in names else len(names)
        self.guesses = [
            guess
            for guess in self.guesses
            if guess.name != name or not (guess.sure or guess.value == value)
        ]
        self.guesses.insert(place, Guess(name, value, reason))

    def offer(self, name: str, value: Any, reason: str) -> None:
        self.guesses.append(Guess(name, value, reason, sure=False))

    def drop(self, *names: str) -> None:
        self.guesses = [guess for guess in self.guesses if guess.name not in names]

    @property
    def settings(self) -> dict[str, Any]:
        return {guess.name: guess.value for guess in self.guesses if guess.sure}

    def named(self, *names: str) -> list[str]:
        """The headers that these settings name."""
        values = (self.settings[name] for name in names if name in self.settings)
        return [h for value in values for h in (value if isinstance(value, list) else [value])]
