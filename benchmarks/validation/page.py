"""Markdown tables, and their places in the page."""

import json
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parents[2]
PAGE = ROOT / "docs" / "validation.md"
FIXTURES = ROOT / "tests" / "fixtures"


def reference(name: str) -> Any:
    return json.loads((FIXTURES / "reference" / f"{name}.json").read_text(encoding="utf-8"))


def table(header: Sequence[str], rows: Iterable[Sequence[object]], labels: int = 1) -> str:
    """The first `labels` columns are text, and the rest are aligned as numbers."""
    rule = ["---"] * labels + ["--:"] * (len(header) - labels)
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in (header, rule, *rows))


def rewritten(page: str, tables: Mapping[str, str]) -> str:
    for name, content in tables.items():
        opening, closing = f"<!-- table: {name} -->", f"<!-- end: {name} -->"
        before, _, rest = page.partition(opening)
        if closing not in rest:
            raise SystemExit(f"{PAGE} has no '{opening}' followed by '{closing}'.")
        page = f"{before}{opening}\n\n{content}\n\n{rest[rest.index(closing) :]}"
    return page
