"""The credcore.toml that `credcore init` writes."""

import textwrap
from collections.abc import Iterator, Mapping
from itertools import groupby
from pathlib import Path
from typing import Any

from credcore.errors import InputError
from credcore_inputs import guess_columns
from credcore_warehouse.locating import SETTINGS_FILE, relative_path
from credcore_warehouse.settings.reference import entries, toml_value

# The settings that most portfolios use, each with a value to start from.
_EXAMPLES: dict[str, Any] = {
    "portfolio": "motor",
    "warehouse": "credcore-warehouse",
    "experience.path": "experience.csv",
    "experience.contract": "contract",
    "experience.period": "period",
    "experience.loss": "loss",
    "experience.exposure": "exposure",
    "experience.segment": "segment",
    "experience.current_rate": "rate",
    "experience.ratio": "ratio",
    "experience.layout": "wide",
    "experience.blank_loss": "zero",
    "claims.path": "claims.csv",
    "claims.contract": "contract",
    "claims.period": "date",
    "claims.amount": "amount",
    "model.method": "bootstrap",
    "model.principle": "esscher:loading=0.08",
    "model.balance": True,
    "adjustments.window": 5,
    "adjustments.development": {2025: 1.15},
    "adjustments.trend": 0.04,
    "adjustments.claim_cap": 100_000,
    "adjustments.decay": 0.9,
    "rating.fixed_expense": 0.02,
    "rating.variable_expense": 0.2,
    "rating.max_increase": 0.25,
    "rating.max_decrease": 0.15,
    "rating.rebalance": True,
    "schedule.cron": "0 6 1 11 *",
    "schedule.timezone": "Europe/Zurich",
}
_REQUIRED = ("contract", "period", "loss")


def write_starter(folder: Path, source: Path | None) -> list[str]:
    """Gives the lines to tell the user."""
    target = folder / SETTINGS_FILE
    headers, guessed = guess_columns(source) if source else ([], {})
    path = relative_path(str(source), str(folder)) if source else _EXAMPLES["experience.path"]
    given = {f"experience.{role}": header for role, header in guessed.items()}
    given |= {"experience.path": path, "model.method": "bootstrap", "model.principle": "net"}
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with target.open("x", encoding="utf-8") as file:
            file.writelines(f"{line}\n" for line in _lines(given, headers))
    except OSError as error:
        reason = "it already exists" if target.exists() else error.strerror
        raise InputError(f"Cannot write {target}: {reason}. Nothing was changed.") from None

    told = [f"Wrote {target}."]
    told += [f"  {role:<13}{header}" for role, header in guessed.items()]
    missing = [role for role in _REQUIRED if role not in guessed]
    if source and missing:
        told.append(f"Could not guess the column for: {', '.join(missing)}.")
        if "period" in missing:
            told.append('If the file has one column a period, set layout = "wide".')
        elif missing == ["loss"]:
            told.append("If the losses are in a file of claims, name it under [claims].")
    check = "Check the guessed columns" if source else "Name your file and its columns"
    command = "credcore run" if folder == Path() else f"credcore run {target}"
    return [*told, f"{check} there, then price it with `{command}`."]


def _lines(given: Mapping[str, Any], headers: list[str]) -> Iterator[str]:
    yield "# Settings for `credcore run`. Paths are relative to this file."
    yield "# Remove the # before a setting to use it. docs/settings.md lists them all."
    shown = (entry for entry in entries() if entry.key in _EXAMPLES.keys() | given.keys())
    for table, members in groupby(shown, lambda entry: entry.table):
        if table == "claims":
            yield "\n## For losses in a file of one claim a row, remove the # before [claims] and"
            yield "## its four settings. Then delete `loss` and `claim_count` above."
            yield "# [claims]"
        elif table:
            yield f"\n[{table}]"
        if table == "experience" and headers:
            yield from _comment(f"The file's columns: {', '.join(map(toml_value, headers[:100]))}")
        for entry in members:
            yield ""
            yield from _comment(entry.meaning)
            line = f"{entry.name} = {toml_value(given.get(entry.key, _EXAMPLES.get(entry.key)))}"
            yield line if entry.key in given else f"# {line}"


def _comment(text: str) -> list[str]:
    return textwrap.wrap(text, 100, initial_indent="## ", subsequent_indent="## ")
