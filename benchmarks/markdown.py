"""Writing Markdown tables into the marked places of a page of the docs."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"


def table(header: Sequence[str], rows: Iterable[Sequence[object]], labels: int = 1) -> str:
    """Return a Markdown table, with the columns after the first `labels` aligned to the right."""
    rule = ["---"] * labels + ["--:"] * (len(header) - labels)
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in (header, rule, *rows))


def with_tables(page: Path, tables: Mapping[str, str]) -> str:
    """Return the page's text with each named table put between its two marker comments."""
    text = page.read_text(encoding="utf-8")
    for name, content in tables.items():
        opening, closing = f"<!-- table: {name} -->", f"<!-- end: {name} -->"
        before, _, rest = text.partition(opening)
        if closing not in rest:
            raise SystemExit(f"{page} has no '{opening}' followed by '{closing}'.")
        text = f"{before}{opening}\n\n{content}\n\n{rest[rest.index(closing) :]}"
    return text


def rewrite(page: Path, tables: Mapping[str, str]) -> None:
    """Replace the named tables in the page's file."""
    page.write_text(with_tables(page, tables), encoding="utf-8", newline="\n")
    print(f"Rewrote {len(tables)} tables in {page}")
