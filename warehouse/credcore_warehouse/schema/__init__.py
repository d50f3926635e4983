"""The warehouse's tables and views. Each file `NNN_*.sql` upgrades the schema to version NNN."""

import tomllib
from pathlib import Path

from credcore.errors import InputError

MIGRATIONS = sorted(Path(__file__).parent.glob("[0-9][0-9][0-9]_*.sql"))
FORMAT = int(MIGRATIONS[-1].name[:3])
SHARED = "shared_"
"""The prefix of a table whose rows are shared by reruns. Its view has the name without it."""


def read_glossary() -> dict[str, dict[str, str]]:
    """Return the descriptions of tables, views and columns, merged from `glossary/*.toml`."""
    glossary: dict[str, dict[str, str]] = {}
    for path in sorted((Path(__file__).parent / "glossary").glob("*.toml")):
        for subject, entries in tomllib.loads(path.read_text(encoding="utf-8")).items():
            if twice := glossary.setdefault(subject, {}).keys() & entries.keys():
                raise ValueError(f"{path.name} describes {subject}.{min(twice)} a second time")
            glossary[subject] |= entries
    return glossary


def refuse_newer(found: int, folder: Path) -> None:
    """Raise `InputError` if the warehouse's schema version `found` is too new for this release."""
    if found > FORMAT:
        raise InputError(
            f"The warehouse {folder} has format {found}, from a newer credcore; this one reads up "
            f"to format {FORMAT}. Upgrade credcore. The warehouse was not touched."
        )
