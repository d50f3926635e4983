import doctest
import re

import pytest

from benchmarks.markdown import DOCS, ROOT, with_tables
from credcore_warehouse.settings import load_settings
from docs.reference import pages

PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def anchors(page):
    """Return the anchors that GitHub gives to the headings of a page."""
    prose = re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    headings = re.findall(r"^#+ (.*)", prose, re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.slow
def test_the_reference_pages_follow_the_code():
    for page, tables in pages().items():
        current = page.read_text(encoding="utf-8") == with_tables(page, tables)
        assert current, f"{page.name} is out of date: run `python -m docs.reference`"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    text = page.read_text(encoding="utf-8")
    for path, anchor in re.findall(r"\]\((?!https?:)([\w./-]*)(?:#([^)]*))?\)", text):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_readme_lists_every_page():
    table = PAGES[0].read_text(encoding="utf-8").partition("## Documentation")[2]
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in table] == []


def test_the_example_of_the_methods_gives_the_figures_shown():
    result = doctest.testfile(str(DOCS / "methods.md"), module_relative=False, encoding="utf-8")
    assert (result.attempted > 0, result.failed) == (True, 0)


@pytest.mark.slow
@pytest.mark.parametrize("query", blocks(DOCS / "sql.md", "sql"), ids=lambda query: query[:30])
def test_example_queries_give_rows_on_the_demo(demo_user, query):
    assert demo_user.sql(query)


def test_the_example_settings_are_valid(user):
    user.write("credcore.toml", blocks(DOCS / "settings.md", "toml")[0])
    settings = load_settings(user.folder / "credcore.toml")
    assert (settings.model.method, settings.adjustments.trend) == ("dynamic", 0.04)


@pytest.mark.slow
def test_every_table_view_and_column_has_a_comment(demo_user):
    comments = demo_user.sql(
        """
        SELECT table_name AS name, comment FROM duckdb_columns() WHERE database_name = 'results'
        UNION ALL SELECT table_name, comment FROM duckdb_tables()
        UNION ALL SELECT view_name, comment FROM duckdb_views() WHERE database_name = 'results'
        """
    )
    assert len(comments) > 500
    assert [row["name"] for row in comments if not row["comment"]] == []
