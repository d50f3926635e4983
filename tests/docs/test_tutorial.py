"""The tutorial, done as it is written."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

from benchmarks.markdown import DOCS


def edited(settings, lines):
    for line in lines.splitlines():
        key = line.partition(" = ")[0]
        settings, found = re.subn(rf"^# {key} = .*$", line, settings, count=1, flags=re.MULTILINE)
        assert found, f"init offers no {key}"
    return settings


def test_its_commands_lead_from_the_files_to_a_brokers_page(demo_user, user):
    shutil.copytree(demo_user.folder, user.folder, symlinks=True, dirs_exist_ok=True)
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    text, folder = (DOCS / "tutorial.md").read_text(encoding="utf-8"), user.folder
    for language, block in re.findall(r"```(sh|toml)\n(.*?)```", text, re.DOTALL):
        if language == "toml":
            settings = folder / "credcore.toml"
            settings.write_text(edited(settings.read_text(), block))
            continue
        done = subprocess.run(
            ["sh", "-ec", block],
            cwd=folder,
            env=os.environ | {"PATH": path},
            capture_output=True,
            text=True,
            check=False,
        )
        assert done.returncode == 0, done.stderr
        folder = user.folder / "pricing"
    assert "NEW-1" in done.stdout
    page = (folder / "broker.html").read_text(encoding="utf-8")
    assert set(re.findall(r"CP-\d+", page)) == {"CP-20007"}
    user.folder = folder
    assert user.pairs("SELECT run_id, is_approved FROM runs") == {1: True, 2: False, 3: True}
    assert user.value("SELECT count(DISTINCT factor) FROM tariff") >= 4
    assert user.value("SELECT contract FROM approved_premiums WHERE overridden") == "CP-20007"
