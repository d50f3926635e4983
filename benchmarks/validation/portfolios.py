"""The public portfolios, under the column names that `credcore.fit` expects."""

import json
import os
from pathlib import Path
from typing import Any

import polars as pl

from benchmarks.markdown import ROOT

FIXTURES = ROOT / "tests" / "fixtures"


def reference(name: str) -> Any:
    """Return the stored reference results of this name, from the tests' fixtures."""
    return json.loads((FIXTURES / "reference" / f"{name}.json").read_text(encoding="utf-8"))


def data_folder() -> Path | None:
    """Return the folder of the public portfolios, or None if CREDCORE_REFERENCE_DATA is unset."""
    folder = os.environ.get("CREDCORE_REFERENCE_DATA")
    return Path(folder) if folder else None


def _read(path: Path, **columns: str) -> pl.DataFrame:
    return pl.read_csv(path, infer_schema_length=None).select(**columns)


def hachemeister() -> pl.DataFrame:
    """Return Hachemeister's five states over twelve quarters, grouped into two cohorts."""
    wide = pl.read_csv(FIXTURES / "hachemeister-wide.csv")
    quarters = (
        wide.select(
            contract="state",
            period=quarter,
            ratio=f"ratio.{quarter}",
            exposure=f"weight.{quarter}",
        )
        for quarter in range(1, 13)
    )
    return pl.concat(quarters).with_columns(
        loss=pl.col("ratio") * pl.col("exposure"),
        cohort=pl.col("contract").replace_strict({1: 1, 2: 2, 3: 1, 4: 2, 5: 2}),
    )


def workers_comp(folder: Path) -> pl.DataFrame:
    """Return the workers' compensation classes, grouped into cohorts by class number."""
    frame = _read(
        folder / "workers-comp.csv", contract="CL", period="YR", exposure="PR", loss="LOSS"
    )
    return frame.with_columns(cohort=pl.col("contract") // 10)


def property_policies(folder: Path) -> pl.DataFrame:
    """Return the property fund's policy years, with the premium as the exposure."""
    path = folder / "property-fund-policies.csv"
    return _read(path, contract="PolicyNum", period="Year", exposure="Premium")


def property_claims(folder: Path) -> pl.DataFrame:
    """Return the property fund's claims, one in each row."""
    path = folder / "property-fund-claims.csv"
    return _read(path, contract="PolicyNum", period="Year", loss="Claim")


def french_motor(folder: Path) -> pl.DataFrame:
    """Return the French motor policies with three rating factors. The loss is the claim count."""
    path = folder / "french-motor.csv.gz"
    factors = {"f_usage": "Usage", "f_type": "VehType", "f_power": "VehPower"}
    frame = _read(path, contract="IDpol", period="Year", exposure="Expo", loss="NbClaim", **factors)
    return frame.with_columns(pl.col("period").cast(pl.Int32), claims="loss")
