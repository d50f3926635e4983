"""Conversion of command-line flags to overrides of the settings in credcore.toml."""

import tomllib
from collections.abc import Mapping, Sequence
from typing import Any

from credcore.errors import InputError, suggest
from credcore_warehouse.settings.reference import Entry, entries


def changes_from(flags: Mapping[str, Any], assignments: Sequence[str]) -> dict[str, Any]:
    """Return the settings that the flags and `--set` assignments give, nested as in credcore.toml.

    `flags` has dotted keys such as `model.method`, with None for a flag that was not given.
    """
    given = dict(map(_parse_assignment, assignments)) | {
        k: v for k, v in flags.items() if v is not None
    }
    changes: dict[str, Any] = {}
    for key, value in given.items():
        table, _, name = key.rpartition(".")
        (changes.setdefault(table, {}) if table else changes)[name] = value
    return changes


def _parse_assignment(assignment: str) -> tuple[str, Any]:
    """Return the dotted key and the value of a `KEY=VALUE` assignment.

    The value is parsed as TOML where possible, and is otherwise taken as text.
    """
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
    """Return the definition of the setting named `key`. Raise InputError if there is none.

    A key with no TOML table before it means the first setting of that name, so `path` means
    `experience.path`.
    """
    known = entries()
    for entry in known:
        if key in (entry.key, entry.name):
            return entry
    names = [entry.key if "." in key else entry.name for entry in known]
    raise InputError(f"Unknown setting '{key}'. {suggest(key, names)}")
