"""Bringing a master to the present format, inside the caller's transaction."""

import duckdb

from credcore_warehouse.schema import FORMAT, MIGRATIONS, read_glossary

_RELATIONS = """
    SELECT table_schema, table_name, table_type = 'VIEW', list(column_name)
    FROM information_schema.tables JOIN information_schema.columns
        USING (table_catalog, table_schema, table_name)
    WHERE table_catalog = current_database()
    GROUP BY ALL
"""


def format_of(connection: duckdb.DuckDBPyConnection) -> int:
    """0 for an empty database."""
    tables = "SELECT 1 FROM duckdb_tables() WHERE schema_name = 'store' AND table_name = 'formats'"
    if not connection.execute(tables).fetchall():
        return 0
    return int(connection.execute("SELECT max(format) FROM store.formats").fetchall()[0][0])


def migrate(connection: duckdb.DuckDBPyConnection) -> int:
    """Gives the format that it found."""
    found = format_of(connection)
    if found == FORMAT:
        return found
    for migration in MIGRATIONS:
        if int(migration.name[:3]) > found:
            connection.execute(migration.read_text(encoding="utf-8"))
    connection.execute("INSERT INTO store.formats VALUES (?)", [FORMAT])
    _comment(connection)
    return found


def _comment(connection: duckdb.DuckDBPyConnection) -> None:
    """A column means the same wherever it appears, so the glossary describes it once."""
    glossary = read_glossary()
    statements = []
    for schema, name, is_view, columns in connection.execute(_RELATIONS).fetchall():
        subject = name.removesuffix("_history")
        about = glossary["relations"][subject]
        if not is_view:
            about = f"Internal storage, which may change: query the views. {about}"
        elif subject != name:
            about += " All runs."
        statements.append((f"{'VIEW' if is_view else 'TABLE'} {schema}.{name}", about))
        meanings = glossary["columns"] | glossary.get(subject, {})
        statements += [(f'COLUMN {schema}.{name}."{c}"', meanings[c]) for c in columns]
    quoted = ((target, text.replace("'", "''")) for target, text in statements)
    connection.execute(";".join(f"COMMENT ON {target} IS '{text}'" for target, text in quoted))
