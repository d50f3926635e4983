"""`credcore init`: guess settings from the data files, save them, and show the data's totals."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from credcore.errors import InputError
from credcore_cli.starter.text import assignment, in_file_order, settings_text
from credcore_cli.starter.trial import trial_reading
from credcore_cli.terminal import show
from credcore_inputs import ExperienceSource, Proposal, propose
from credcore_warehouse.locating import SETTINGS_FILE, relative_path


def start_project(folder: Path, locations: Mapping[str, Mapping[str, Any]]) -> None:
    """Write a new credcore.toml in `folder`, and print the settings guessed from the data files.

    `locations` has the file `path` and database `table` of the experience data and of the claims
    data, where the user gave them. An existing credcore.toml is never overwritten.
    """
    target = folder / SETTINGS_FILE
    if os.path.lexists(target):
        raise InputError(f"Cannot write {target}: it already exists. Nothing was changed.")
    if locations and not locations.get("experience", {}).get("path"):
        raise InputError("Name the policies or the experience too, with --from.")
    sources = {name: ExperienceSource.checked(location) for name, location in locations.items()}
    tables = propose(sources["experience"], sources.get("claims")) if sources else {}
    outcome = (_missing_column_lines(tables) or trial_reading(tables, locations)) if sources else []
    for name, source in sources.items():
        tables[name].set("path", source.with_path(lambda p: relative_path(p, str(folder))).path)
        if source.table:
            tables[name].set("table", source.table)
    _write_new_file(target, settings_text(tables))

    show(f"Wrote {target}.")
    command = "credcore run" if folder == Path() else f"credcore run {target}"
    if not sources:
        show(f"Name your file and its columns there, then price it with `{command}`.")
        return
    if any(source.secrets() for source in sources.values()):
        show("The password was left out. Give it in the variable PGPASSWORD, or in ~/.pgpass.")
    for line in (*_guess_lines(tables), "", *outcome, ""):
        show(line)
    show(f"Check the settings there, then price it with `{command}`.")


def _write_new_file(target: Path, text: str) -> None:
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with target.open("x", encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        raise InputError(f"Cannot write {target}: {error.strerror}. Nothing was changed.") from None


def _guess_lines(tables: Mapping[str, Proposal]) -> list[str]:
    """Return lines that list the settings that `init` chose, then those that it only suggests."""
    lines = []
    for name in ("experience", "claims"):
        if name in tables:
            lines.append(f"  [{name}]")
            for guess in in_file_order(name, tables[name].guesses):
                if guess.sure and guess.name != "path":
                    line = f"  {assignment(guess.name, guess.value):<30} {guess.reason}"
                    lines.append(line.rstrip())
    offers = [guess for table in tables.values() for guess in table.guesses if not guess.sure]
    if offers:
        lines += ["", "For you to confirm, each behind a # in the file:"]
        lines += [f"  {assignment(guess.name, guess.value)}" for guess in offers]
    return lines


def _missing_column_lines(tables: Mapping[str, Proposal]) -> list[str]:
    """Return a line, with a hint, for each required column that `init` did not find in the data."""
    needed = {"contract": ("contract",), "period": ("period", "start", "layout")}
    losses = "claims" if "claims" in tables else "experience"
    lines = []
    for name in dict.fromkeys(("experience", losses)):
        loss = {"loss": ("loss", "ratio", "amount", "layout")} if name == losses else {}
        missing = [role for role, by in (needed | loss).items() if not tables[name].named(*by)]
        if missing:
            lines.append(f"Could not guess the column in the {name} for: {', '.join(missing)}.")
        if name == "experience" and "period" in missing:
            lines.append('If the file has one column a period, set layout = "wide".')
        elif name == "experience" and "loss" in missing:
            lines.append("If the losses are in a file of claims, name it with --claims.")
    return lines
