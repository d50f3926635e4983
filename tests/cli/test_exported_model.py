"""`credcore export model.json` gives a model that quotes as the command does."""

import json
import shutil

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import credcore
from support import FIXTURES

pytestmark = pytest.mark.slow

RATING = "[rating]\nvariable_expense = 0.2\nminimum_premium = 900\nmax_modifier = 1.2\n"
SNAPSHOTS = """
[experience]
path = "policies.csv"
[claims]
path = "lossrun-snapshots.csv"
period = "loss_date"
amount = "incurred"
id = "claim_no"
evaluated = "evaluation_date"
[model]
principle = "esscher:loading=0.08"
[adjustments]
development = "chain-ladder"
trend = "estimated"
claim_cap = 5000
"""
TERMS = (FIXTURES / "extracts" / "terms.toml").read_text(encoding="utf-8")
GERMAN = '[experience]\npath = "book.csv"\nseparator = ";"\ndecimal = ","\nencoding = "cp1252"\n'
GERMAN += 'factors = ["kind", { age = "curve" }]\nsegment = "line"\nclaim_count = "count"\n'
GERMAN += '[model]\nmethod = "dynamic"\nlarge_loss_load = { fire = 0.3 }\n'
CASES = {
    "snapshots": (SNAPSHOTS, "policies.csv", "lossrun-snapshots.csv"),
    "terms": (TERMS, "terms.csv", "terms-claims.csv"),
    "quarters": (GERMAN, "book.csv", None),
}


@pytest.mark.parametrize(("settings", "rows", "claims"), CASES.values(), ids=CASES)
def test_on_files_and_frames_it_gives_the_commands_quotes(user, settings, rows, claims):
    if claims:
        files = [shutil.copy(FIXTURES / "extracts" / name, user.folder) for name in (rows, claims)]
        frames = [pl.read_csv(file) for file in files]
    else:
        book = pl.read_csv(FIXTURES / "golden" / "book.csv")
        quarter = pl.format("{}Q{}", 2024 + pl.col("period") // 4, pl.col("period") % 4 + 1)
        files, frames = [user.folder / rows], [book.with_columns(period=quarter)]
        frames[0].write_csv(files[0], separator=";", decimal_comma=True)
    user.write("credcore.toml", settings + RATING)
    user.credcore("run", "--no-backtest")
    user.credcore("approve", 1)
    user.credcore("export", "model.json", "--approved")
    flags = ("--claims", claims) if claims else ()
    quotes = json.loads(user.credcore("quote", rows, *flags, "--format", "json").out)
    expected = pl.DataFrame(quotes).drop("approved_rate")

    model = credcore.load(path := user.folder / "model.json")
    for given in (files, frames):
        assert_frame_equal(model.quote(*given), expected, check_dtypes=False, rel_tol=1e-12)
    assert json.loads(text := path.read_text())["run_digest"] == user.value(
        "SELECT digest FROM runs"
    )
    assert rows not in text
