"""Score credcore and its peers on a folder of panels, and print the table of docs/validation.md."""

import argparse
import sys
import warnings
from pathlib import Path
from statistics import geometric_mean

import polars as pl

from benchmarks.markdown import DOCS, rewrite, table
from benchmarks.panels.peers import PEERS
from benchmarks.panels.scoring import credcore_pricer, deviance_left
from benchmarks.validation.portfolios import data_folder
from credcore import CredibilityWarning

_CREDCORE_METHODS = {
    "`dynamic`": credcore_pricer("dynamic"),
    "`bootstrap`, no factors": credcore_pricer("bootstrap", with_factors=False),
    "`bootstrap`": credcore_pricer("bootstrap"),
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.panels", description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, help="default: the reference data's")
    parser.add_argument("--write", action="store_true", help="rewrite the table in the docs")
    arguments = parser.parse_args()
    if (folder := arguments.folder or ((data := data_folder()) and data / "panels")) is None:
        parser.error("name a folder of panels, or set CREDCORE_REFERENCE_DATA")
    warnings.simplefilter("ignore", CredibilityWarning)

    rows = {}
    for path in sorted(folder.glob("*.parquet")):
        print(f"Scoring: {path.stem}", file=sys.stderr)
        panel = pl.read_parquet(path)
        scores = [deviance_left(panel, price) for price in (_CREDCORE_METHODS | PEERS).values()]
        rows[f"`{path.stem}`"] = [*scores, scores[0] / min(scores[len(_CREDCORE_METHODS) :])]
    rows["geometric mean"] = [geometric_mean(each) for each in zip(*rows.values(), strict=True)]
    shown = table(
        ("panel", *_CREDCORE_METHODS, *PEERS, "`dynamic` over the best peer"),
        ((name, *(f"{score:.3f}" for score in scores)) for name, scores in rows.items()),
    )
    print(shown)
    if arguments.write:
        rewrite(DOCS / "validation.md", {"panels": shown})


if __name__ == "__main__":
    main()
