"""The text of the credcore.toml that `credcore init` writes."""

import textwrap
from collections.abc import Iterator, Mapping
from typing import Any

from credcore_cli.terminal import escape_controls
from credcore_inputs import Guess, Proposal
from credcore_warehouse.settings.reference import toml_value

_WIDTH = 100


def _offer(name: str, value: Any, reason: str = "") -> Guess:
    """Return a setting that is written as a comment, for the user to switch on."""
    return Guess(name, value, reason, sure=False)


# The recommended and commonly used settings, in the file's order. A guess for the same setting
# replaces the entry here.
_USUAL = {
    "": [
        _offer("portfolio", "motor", "its name in the results"),
        _offer("currency", "USD", "shown beside amounts"),
    ],
    "experience": [
        Guess("path", "experience.csv"),
        _offer("contract", "contract"),
        _offer("period", "period"),
        _offer("loss", "loss"),
        _offer("exposure", "exposure"),
        _offer("exposure_is_premium", True, "each rate is then a modifier of the premium"),
        _offer("current_rate", "rate", "the rate now charged, per unit of exposure"),
        _offer("claim_count", "claims", "the number of claims"),
        _offer("name", "insured", "shown beside the id"),
        _offer("factors", ["region", {"class": "category"}], "columns to fit a tariff on"),
        _offer("manual_rate", "book_rate", "your own tariff, per unit of exposure"),
    ],
    "claims": [
        _offer("path", "claims.csv"),
        _offer("contract", "contract"),
        _offer("period", "date"),
        _offer("amount", "amount"),
    ],
    "model": [
        Guess("method", "dynamic"),
        Guess(
            "principle",
            "esscher:loading=0.08",
            'An 8% risk loading in all. "net" is the expected loss, with no loading.',
        ),
    ],
    "adjustments": [
        _offer("development", {2025: 1.15}, "factors that take a period's losses to ultimate"),
        _offer("trend", 0.04, 'yearly loss trend, or "estimated"'),
        _offer("claim_cap", 100_000, "the excess is spread over the portfolio"),
    ],
    "rating": [
        _offer("variable_expense", 0.2, "a share of the rate"),
        _offer("max_increase", 0.25, "against the current rate"),
        _offer("max_decrease", 0.15),
        _offer("minimum_premium", 250, "money, for each contract"),
        _offer("rebalance", True, "recover the premium lost to the limits"),
    ],
    "review": [
        Guess("acknowledge", True, "A critical finding blocks approval until it is accepted."),
        _offer("second_person", True, "whoever made a run cannot approve it"),
    ],
    "schedule": [
        _offer("cron", "0 6 1 11 *", "06:00 on 1 November, under `credcore orchestrate`"),
        _offer("timezone", "Europe/Zurich"),
    ],
}
# For each setting, the others that are not allowed or have no effect alongside it.
_EXCLUDED_BY = {
    "start": ("period",),
    "layout": ("period",),
    "ratio": ("loss",),
    "id": ("claim_count",),
    "exposure_is_premium": ("current_rate",),
    "current_rate": ("exposure_is_premium",),
}


def assignment(name: str, value: Any) -> str:
    """Return a setting as a line of TOML."""
    return f"{name} = {toml_value(value)}"


def settings_text(tables: Mapping[str, Proposal]) -> str:
    """Return the whole text of credcore.toml, given the settings guessed for each TOML table."""
    lines = [
        "## Settings for `credcore run`. Paths are relative to this file.",
        "## To use a setting, remove the # before it, and any other line that sets it.",
        "## docs/settings.md lists them all.",
    ]
    for name in _USUAL:
        proposal = tables.get(name, Proposal())
        lines.append("")
        if name == "claims" and name not in tables:
            lines += _comment("For losses in a claims file, in place of `loss` and `claim_count`:")
            lines.append("# [claims]")
        elif name:
            lines.append(f"[{name}]")
        if proposal.headers:
            lines += _comment(f"Columns: {', '.join(proposal.headers[:100])}")
        lines += _setting_lines(name, proposal.guesses, _usual_settings(name, tables))
    return "".join(f"{line}\n" for line in lines)


def _usual_settings(name: str, tables: Mapping[str, Proposal]) -> list[Guess]:
    """Return the commonly used settings of the TOML table `name`, to list in a new credcore.toml.

    Any that conflict with the settings guessed from the data files are left out.
    """
    guessed = tables.get(name, Proposal()).settings
    excluded = [other for key in guessed for other in _EXCLUDED_BY.get(key, ())]
    excluded += ["loss", "claim_count"] if "claims" in tables else []
    return [guess for guess in _USUAL[name] if guess.name not in excluded]


def in_file_order(table: str, guesses: list[Guess]) -> list[Guess]:
    """Sort guessed settings for credcore.toml: active ones first, then commented-out suggestions.

    The alternatives to an active setting come directly after it.
    """
    used = {guess.name for guess in guesses if guess.sure}
    names = ["path", "table", *(guess.name for guess in (*_USUAL[table], *guesses))]
    return sorted(guesses, key=lambda guess: (guess.name not in used, names.index(guess.name)))


def _setting_lines(table: str, guesses: list[Guess], usual: list[Guess]) -> Iterator[str]:
    """Yield a TOML table's lines: the guessed settings with their reasons, then the common ones."""
    unguessed = [guess for guess in usual if guess.name not in [other.name for other in guesses]]
    for guess in in_file_order(table, [*guesses, *(guess for guess in unguessed if guess.sure)]):
        yield from _comment(guess.reason)
        yield f"{'' if guess.sure else '# '}{assignment(guess.name, guess.value)}"
    for guess in unguessed:
        if not guess.sure:
            line = f"# {assignment(guess.name, guess.value)}"
            yield f"{line:<32}  # {guess.reason}" if guess.reason else line


def _comment(text: str) -> list[str]:
    return textwrap.wrap(
        escape_controls(text), _WIDTH, initial_indent="## ", subsequent_indent="## "
    )
