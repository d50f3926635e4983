"""Upgrading the warehouse's database to the current schema, inside the caller's transaction."""

import re

import duckdb

from credcore_warehouse.integrity.digests import add_missing_digests
from credcore_warehouse.schema import FORMAT, MIGRATIONS, SHARED, read_glossary

FIRST_WITH_DIGESTS = 2

_DEFINITION = re.compile(r"^CREATE (?:OR REPLACE )?((?:VIEW|MACRO) [\w.]+)", re.MULTILINE)
_RELATIONS = """
    SELECT table_schema, table_name, table_type = 'VIEW', list(column_name)
    FROM information_schema.tables JOIN information_schema.columns
        USING (table_catalog, table_schema, table_name)
    WHERE table_catalog = current_database()
    GROUP BY ALL
"""


def format_of(connection: duckdb.DuckDBPyConnection) -> int:
    """Return the database's schema version (its format number), which is 0 if it is empty."""
    tables = "SELECT 1 FROM duckdb_tables() WHERE schema_name = 'store' AND table_name = 'formats'"
    if not connection.execute(tables).fetchall():
        return 0
    return int(connection.execute("SELECT max(format) FROM store.formats").fetchall()[0][0])


def migrate(connection: duckdb.DuckDBPyConnection) -> None:
    """Run the schema files that the database has not had yet. An empty database gets them all."""
    found = format_of(connection)
    if found == FORMAT:
        return
    for migration in MIGRATIONS:
        if int(migration.name[:3]) > found:
            connection.execute(migration.read_text(encoding="utf-8"))
    connection.execute("INSERT INTO store.formats VALUES (?)", [FORMAT])
    _comment(connection)
    if found < FIRST_WITH_DIGESTS:
        add_missing_digests(connection)


def restore_views(connection: duckdb.DuckDBPyConnection) -> None:
    """Create every view and macro again from the schema files.

    A view that another program has changed could show wrong figures although the rows are intact.
    """
    latest: dict[str, str] = {}
    for migration in MIGRATIONS:
        for statement in connection.extract_statements(migration.read_text(encoding="utf-8")):
            if found := _DEFINITION.search(statement.query):
                latest[found[1]] = f"CREATE OR REPLACE {statement.query[found.start(1) :]}"
    for definition in latest.values():
        connection.execute(definition)
    _comment(connection)


def _comment(connection: duckdb.DuckDBPyConnection) -> None:
    """Attach the glossary's descriptions to every table, view and column as SQL comments."""
    glossary = read_glossary()
    statements = []
    for schema, name, is_view, columns in connection.execute(_RELATIONS).fetchall():
        subject = name.removesuffix("_history").removeprefix(SHARED)
        if (about := glossary["relations"].get(subject)) is None:  # a user's own table
            continue
        if not is_view:
            about = f"Internal storage, which may change: query the views. {about}"
        elif name.endswith("_history"):
            about += " This view has every run, not only the latest."
        statements.append((f"{'VIEW' if is_view else 'TABLE'} {schema}.{name}", about))
        meanings = glossary["columns"] | glossary.get(subject, {})
        statements += [(f'COLUMN {schema}.{name}."{c}"', meanings[c]) for c in columns]
    quoted = ((target, text.replace("'", "''")) for target, text in statements)
    connection.execute(";".join(f"COMMENT ON {target} IS '{text}'" for target, text in quoted))
