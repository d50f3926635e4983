"""Rewrite the tables of settings.md and sql.md from the code: `python -m docs.reference`."""

import tempfile
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path

from benchmarks.markdown import DOCS, rewrite, table
from credcore_warehouse.schema.migrating import migrate
from credcore_warehouse.settings.reference import Entry, entries, toml_value
from credcore_warehouse.storage.connections import connect

_COLUMNS = """
    SELECT v.view_name, v.comment, list((c.column_name, c.comment) ORDER BY c.column_index)
    FROM duckdb_views() v JOIN duckdb_columns() c ON c.table_oid = v.view_oid
    WHERE v.schema_name = 'main' AND NOT v.internal AND NOT ends_with(v.view_name, '_history')
    GROUP BY ALL ORDER BY v.view_name
"""
_RUN_KEYS = ("run_id", "portfolio", "pricing_year")


def pages() -> dict[Path, dict[str, str]]:
    return {
        DOCS / "settings.md": {"settings": "\n\n".join(_settings())},
        DOCS / "sql.md": {"views": "\n\n".join(_views())},
    }


def _settings() -> Iterator[str]:
    every = entries()
    in_experience = {(e.name, e.meaning) for e in every if e.table == "experience"}
    for name, group in groupby(every, lambda entry: entry.table):
        members = list(group)
        yield f"## [{name}]" if name else "## Top level"
        if name == "claims":
            shared = [e for e in members if (e.name, e.meaning) in in_experience]
            members = [e for e in members if e not in shared]
            names = ", ".join(f"`{entry.name}`" for entry in shared)
            yield f"Optional: a file of one claim a row. As in `[experience]`, it takes {names}."
        yield table(("setting", "default", "meaning"), map(_setting, members), labels=3)


def _setting(entry: Entry) -> tuple[str, str, str]:
    is_unset = entry.default is None or entry.default in ((), {})
    default = "" if is_unset else f"`{toml_value(entry.default)}`"
    # A lone choice stands in for a number, and the meaning says so.
    choices = f" One of {', '.join(f'`{c}`' for c in entry.choices)}." * (len(entry.choices) > 1)
    method = f"For `{entry.method}`. " if entry.method else ""
    return f"`{entry.name}`", default, method + entry.meaning + choices


def _views() -> Iterator[str]:
    with (
        tempfile.TemporaryDirectory() as folder,
        connect(Path(folder) / "empty.duckdb", read_only=False) as connection,
    ):
        migrate(connection)
        views = connection.execute(_COLUMNS).fetchall()
    for name, about, columns in views:
        rows = [(f"`{c}`", text) for c, text in columns if name == "runs" or c not in _RUN_KEYS]
        yield f"### {name}\n\n{about}\n\n{table(('column', 'meaning'), rows, labels=2)}"


if __name__ == "__main__":
    for page, tables in pages().items():
        rewrite(page, tables)
