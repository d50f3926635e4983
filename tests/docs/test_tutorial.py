"""Runs the tutorial and the other worked examples exactly as the docs give them."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from benchmarks.markdown import DOCS

pytestmark = pytest.mark.slow


def uncomment(settings, lines):
    """Return the settings with each of `lines` in place of its commented-out counterpart."""
    for line in lines.splitlines():
        key = line.partition(" = ")[0]
        settings, found = re.subn(rf"^# {key} = .*$", line, settings, count=1, flags=re.MULTILINE)
        assert found, f"init offers no {key}"
    return settings


def figures(text):
    return re.findall(r"\d+(?:[.,]\d+)*", text)


def follow(text, folder):
    """Carry out the code blocks of `text` in `folder`, and return what the last one printed.

    A block that names a file is written to it, any other `toml` block edits the settings, and an
    `sh` block is run. The figures of a `text` block must be in the last output, in the same order.
    """
    path, printed = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}", ""
    for language, name, block in re.findall(r"```(\w+) ?(\S*)\n(.*?)```", text, re.DOTALL):
        if name:
            (folder / name).write_text(block, encoding="utf-8")
        elif language == "toml":
            settings = folder / "credcore.toml"
            settings.write_text(uncomment(settings.read_text(), block))
        elif language == "text":
            remaining = iter(figures(printed))
            assert all(figure in remaining for figure in figures(block)), printed
        else:
            done = subprocess.run(
                ["sh", "-ec", block],
                cwd=folder,
                env=os.environ | {"PATH": path},
                capture_output=True,
                text=True,
                check=False,
            )
            assert done.returncode == 0, done.stderr
            printed = done.stdout
            folder = folder.joinpath(*re.findall(r"^cd (.*)", block, re.MULTILINE))
    return printed


def section(page, heading):
    text = (DOCS / page).read_text(encoding="utf-8")
    return text.split(f"\n## {heading}\n")[1].partition("\n## ")[0]


@pytest.mark.parametrize("page", ["input-files.md", "file-formats.md"])
def test_the_opening_example_prints_the_figures_shown(user, page):
    assert follow(section(page, "An example"), user.folder)


def test_its_commands_lead_from_the_files_to_a_brokers_page(demo_user, user):
    shutil.copytree(demo_user.folder, user.folder, symlinks=True, dirs_exist_ok=True)
    assert "NEW-1" in follow((DOCS / "tutorial.md").read_text(encoding="utf-8"), user.folder)
    folder = user.folder / "pricing"
    assert follow(section("choosing.md", "Reading the backtest"), folder)
    page = (folder / "broker.html").read_text(encoding="utf-8")
    assert set(re.findall(r"CP-\d+", page)) == {"CP-20007"}
    user.folder = folder
    assert user.pairs("SELECT run_id, is_approved FROM runs") == {1: True, 2: False, 3: True}
    assert user.value("SELECT count(DISTINCT factor) FROM tariff") >= 4
    assert user.value("SELECT contract FROM approved_premiums WHERE overridden") == "CP-20007"
