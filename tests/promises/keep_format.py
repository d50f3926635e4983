"""Save a small warehouse of a new format as a fixture: `python tests/promises/keep_format.py`."""

import json
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import duckdb

from credcore_warehouse.schema import FORMAT

SETTINGS = """
portfolio = "book"
[experience]
path = "policies.csv"
levels = ["region"]
max_set_aside = 0.5
[claims]
path = "claims.csv"
[model]
method = "hierarchical"
[adjustments]
trend = 0.03
claim_cap = 60
decay = 0.9
[rating]
variable_expense = 0.2
max_increase = 0.1
"""
STEPS = (
    "run --year 2025",
    "approve 1 --by reviewer --comment Checked",
    "override 1 --rate 4 --reason Agreed --by reviewer --year 2025",
    "run",
    "override 2 --z 0.5 --reason Agreed --by reviewer",
    "note Seen --contract 3 --by reviewer",
    "run --method bootstrap --principle esscher:0.05 --set levels=[]",
    "run --method bootstrap --principle esscher:0.05 --set levels=[] --set fixed_expense=0.1",
    "prune --yes",
    "run --portfolio rated --method dynamic --principle esscher:loading=0.1 --set levels=[] "
    '--set decay=1 --set factors=["region"]',
    "approve 5 --by reviewer",
)


def write_inputs(folder):
    """Write the fixture project's policies, claims and settings into `folder`."""
    cells = [(contract, year) for contract in range(1, 9) for year in range(2021, 2026)]
    policies = [f"{c},{y},{5 + c},{'north' if c % 2 else 'south'}" for c, y in cells]
    claims = [f"{c},{y},{c * (3 + c * y % 7)}" for c, y in [*cells, (9, 2024)]]
    (folder / "policies.csv").write_text("\n".join(["contract,period,exposure,region", *policies]))
    (folder / "claims.csv").write_text("\n".join(["contract,period,amount", *claims]))
    (folder / "credcore.toml").write_text(SETTINGS)


def views(database):
    """Return the rows of every public view, by the view's name."""
    with duckdb.connect(database, read_only=True) as client:
        names = "SELECT view_name FROM duckdb_views() WHERE schema_name = 'main' AND NOT internal"
        return {
            name: client.sql(f"FROM {name}").to_arrow_table().to_pylist()
            for (name,) in client.sql(names).fetchall()
        }


if __name__ == "__main__":
    fixture = Path(__file__).parents[1] / "fixtures" / "warehouses" / f"format-{FORMAT}.tar.xz"
    with tempfile.TemporaryDirectory() as name, tarfile.open(fixture, "x:xz") as archive:
        folder = Path(name)
        write_inputs(folder)
        for step in STEPS:
            subprocess.run(
                [sys.executable, "-m", "credcore_cli", *step.split()], cwd=folder, check=True
            )
        rows = views(folder / "credcore-warehouse" / "results.duckdb")
        (folder / "views.json").write_text(json.dumps(rows, default=str))
        archive.add(folder, ".")
