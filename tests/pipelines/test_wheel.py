"""The component in someone else's project, from the installed wheel."""

import json
import os
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

from support import SMALL_PANEL

pytestmark = pytest.mark.slow

CHECKOUT = Path(__file__).parents[2]

PROJECT = {
    "pipelines/__init__.py": "",
    "pipelines/defs/__init__.py": "",
    "pipelines/defs/extract.py": """
import shutil
from pathlib import Path
import dagster as dg

@dg.asset(key_prefix="lake")
def extract():
    shutil.copy("source.csv", Path(__file__).parent / "motor" / "motor.csv")
""",
    "pipelines/defs/motor/credcore.toml": """
warehouse = "../../../credcore-warehouse"
[experience]
path = "motor.csv"
""",
    "pipelines/defs/motor/defs.yaml": """
type: dagster_credcore.PortfolioComponent
attributes:
  settings: credcore.toml
  deps: [lake/extract]
""",
    "pipelines/defs/fire/defs.yaml": """
type: dagster_credcore.PortfolioComponent
attributes:
  settings:
    portfolio: fire
    warehouse: "{{ env.WAREHOUSE }}"
    experience: {path: ../../../source.csv}
    adjustments:
      development: {2021: 2, 2022: 2, 2023: 2, 2024: 2, 2025: 2}
    schedule: {cron: "0 6 1 11 *"}
""",
    "check.py": """
import json, sys
from importlib.metadata import distribution
from pathlib import Path
import dagster as dg
from dagster.components.core.package_entry import discover_entry_point_package_objects
import pipelines.defs

definitions = dg.ComponentTree.from_module(pipelines.defs, Path.cwd()).build_defs()
job = definitions.resolve_implicit_global_asset_job_def()
instance = dg.DagsterInstance.ephemeral(settings={"telemetry": {"enabled": False}})
job.execute_in_process(partition_key="2026", instance=instance)
names = ["pipelines", "credcore", "credcore_warehouse", "dagster_credcore"]
exposures = definitions.resolve_asset_graph().get(dg.AssetKey(["motor", "exposures"]))
print(json.dumps({
    "homes": {name: str(Path(sys.modules[name].__file__).parents[1]) for name in names},
    "distribution": str(distribution("credcore").locate_file("")),
    "registered": [key.to_typename() for key in discover_entry_point_package_objects()],
    "schedules": [schedule.name for schedule in definitions.schedules],
    "upstream": [key.path for key in exposures.parent_keys],
}))
""",
}


def uv(*arguments, check=True):
    return subprocess.run([sys.executable, "-m", "uv", "--quiet", *arguments], check=check)


def install_wheel(folder):
    """Gives a new environment's Python and site-packages. It borrows only our dependencies."""
    build = ["build", "--wheel", "--out-dir", folder, CHECKOUT]
    if uv(*build, "--offline", check=False).returncode:  # the build backend is not in uv's cache
        uv(*build)
    venv.create(folder / "venv", symlinks=os.name != "nt")
    paths = sysconfig.get_paths("venv", {"base": str(folder / "venv")})
    python, packages = Path(paths["scripts"], Path(sys.executable).name), Path(paths["purelib"])
    uv("pip", "install", "--offline", "--no-deps", "--python", python, *folder.glob("*.whl"))
    # Python does not follow the .pth files of a folder added so, which leaves the checkout out.
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    return python, packages


def test_the_component_materializes_in_a_project_with_its_own_pipelines(user, tmp_path_factory):
    python, packages = install_wheel(tmp_path_factory.mktemp("wheel"))
    for name, text in (PROJECT | {"source.csv": SMALL_PANEL.read_text()}).items():
        (user.folder / name).parent.mkdir(parents=True, exist_ok=True)
        user.write(name, text)
    environment = {"PYTHONPATH": "", "WAREHOUSE": str(user.folder / "credcore-warehouse")}

    printed = subprocess.check_output(
        [python, "check.py"], cwd=user.folder, env=os.environ | environment
    )

    found = json.loads(printed)
    assert found["homes"].pop("pipelines") == str(user.folder)
    assert {found["distribution"], *found["homes"].values()} == {str(packages)}
    assert "dagster_credcore.PortfolioComponent" in found["registered"]
    assert found["schedules"] == ["fire_schedule"]
    assert found["upstream"] == [["lake", "extract"]]
    totals = user.pairs("SELECT portfolio, sum(premium) FROM premiums GROUP BY ALL")
    assert totals["fire"] == pytest.approx(2 * totals["motor"])
