"""Flags as changes to the settings."""

import tomllib
from collections.abc import Mapping, Sequence
from typing import Any

from credcore.errors import InputError, suggest
from credcore_warehouse.settings.reference import Entry, entries


def changes_from(flags: Mapping[str, Any], assignments: Sequence[str]) -> dict[str, Any]:
    """Nested as credcore.toml is. `flags` has dotted keys, and None where one was not given."""
    given = dict(map(_assigned, assignments)) | {k: v for k, v in flags.items() if v is not None}
    changes: dict[str, Any] = {}
    for key, value in given.items():
        table, _, name = key.rpartition(".")
        (changes.setdefault(table, {}) if table else changes)[name] = value
    return changes


def _assigned(assignment: str) -> tuple[str, Any]:
    key, equals, text = assignment.partition("=")
    if not equals:
        raise InputError(f"--set takes KEY=VALUE, such as blank_loss=zero, not '{assignment}'.")
    entry = _entry(key.strip())
    try:
        value = tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return entry.key, text
    return entry.key, text if entry.is_text and not isinstance(value, str | list) else value


def _entry(key: str) -> Entry:
    """A bare name is the first table's that has it, so `path` is the experience's."""
    known = entries()
    for entry in known:
        if key in (entry.key, entry.name):
            return entry
    names = [entry.key if "." in key else entry.name for entry in known]
    raise InputError(f"Unknown setting '{key}'. {suggest(key, names)}")
