import hashlib
import json
import shutil
import signal

import polars as pl
import pytest

import credcore
from credcore.methods.registry import METHODS
from support import FIXTURES, SMALL_PANEL

pytestmark = pytest.mark.slow

PREMIUMS = "SELECT contract, premium FROM premiums"


def fitted(*arguments, frame=None, **keywords):
    frame = pl.read_csv(SMALL_PANEL) if frame is None else frame
    premiums = credcore.fit(frame, *arguments, **keywords).premiums
    return pytest.approx(dict(premiums.select("contract", "premium").iter_rows()), rel=1e-12)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_run_stores_the_chosen_method_with_two_others_beside_it(user):
    user.credcore("run", SMALL_PANEL, "--principle", "esscher:0.1")
    assert user.pairs(PREMIUMS) == fitted("esscher:0.1")
    net = user.pairs("SELECT contract, net_premium FROM premiums")
    assert net == fitted("net", "buhlmann-straub")
    calibrated = user.pairs("SELECT contract, premium FROM comparisons WHERE method = 'calibrated'")
    assert calibrated == fitted("esscher:0.1", "calibrated")
    assert {row["method"] for row in user.sql("FROM backtests")} == {
        *("bootstrap", "calibrated", "gerber", "buhlmann-straub", "dynamic"),
        *("collective-only", "own-only"),
    }


@pytest.mark.parametrize("method", METHODS)
def test_every_method_gives_in_a_run_what_it_gives_in_the_library(user, method):
    frame = pl.read_csv(SMALL_PANEL).with_columns(
        n=(pl.col("loss") / 3).ceil(), group=pl.col("contract").rank("dense") % 2
    )
    frame.write_csv(user.folder / "panel.csv")
    keywords = {"claim_count": "n"} | ({"levels": ["group"]} if method == "hierarchical" else {})
    flags = [f"--set={name}={json.dumps(value)}" for name, value in keywords.items()]
    user.credcore("run", "panel.csv", "--method", method, *flags)
    assert user.pairs(PREMIUMS) == fitted("net", method, frame=frame, **keywords)
    assert user.value("SELECT count_if(meaning IS NULL) FROM structure_parameters") == 0


def test_auto_records_what_it_chose_and_why(user):
    user.credcore("run", SMALL_PANEL, "--method", "auto", "--principle", "esscher:0.1")
    scores = user.pairs("SELECT method, score FROM backtest_summary")
    best = min(("bootstrap", "calibrated", "gerber"), key=scores.get)
    assert user.value("SELECT method FROM runs") == best
    assert best in user.value("SELECT message FROM findings WHERE kind = 'method-chosen'")
    assert user.pairs(PREMIUMS) == fitted("esscher:0.1", best)


def test_a_year_is_priced_from_earlier_periods_only(user):
    frame = pl.read_csv(SMALL_PANEL)
    year = frame["period"].max()
    user.credcore("run", SMALL_PANEL, "--year", year, "--no-backtest")
    earlier = frame.filter(pl.col("period") < year)
    assert user.pairs(f"{PREMIUMS} WHERE periods > 0") == fitted(frame=earlier)
    outside = frame["loss"].sum() - earlier["loss"].sum()
    assert user.value("SELECT losses_outside_window FROM runs") == pytest.approx(outside)
    assert user.sql("FROM backtests") == []


def test_flags_win_over_the_file_and_paths_follow_the_file(user):
    (user.folder / "motor").mkdir()
    shutil.copy(SMALL_PANEL, user.folder / "motor/panel.csv")
    user.write(
        "motor/credcore.toml",
        '[experience]\npath = "panel.csv"\n[model]\nmethod = "gerber"\nprinciple = "kamps:1"',
    )
    user.credcore("run", "motor/credcore.toml", "--principle", "esscher:0.2")
    user.folder /= "motor"
    assert user.pairs(PREMIUMS) == fitted("esscher:0.2", "gerber")
    (run,) = user.sql("FROM runs")
    assert (run["portfolio"], run["version"]) == ("panel", credcore.__version__)
    assert hashlib.sha256(SMALL_PANEL.read_bytes()).hexdigest() in str(run["inputs"])


def test_a_rerun_becomes_the_latest_and_leaves_the_first_as_it_was(user):
    user.credcore("run", SMALL_PANEL)
    user.credcore("run", SMALL_PANEL, "--principle", "esscher:0.1")
    user.credcore("run", SMALL_PANEL, "--portfolio", "other", "--method", "gerber")
    assert user.pairs(f"{PREMIUMS}_history WHERE run_id = 1") == fitted()
    assert user.pairs(f"{PREMIUMS} WHERE portfolio = 'small-panel'") == fitted("esscher:0.1")
    listed = json.loads(user.credcore("runs", "--format", "json").out)
    assert [(run["run_id"], run["is_latest"]) for run in listed] == [(3, 1), (2, 1), (1, 0)]


@pytest.fixture(scope="module")
def priced(new_user):
    project = new_user()
    project.credcore("run", SMALL_PANEL)
    project.write("typo.toml", '[experience]\npath = "x.csv"\n[rating]\nmax_increse = 0.1')
    project.write("broken.toml", "[experience")
    project.write("twice.toml", '[experience]\npath = "a.csv"\n# [claims]\npath = "b.csv"')
    project.write("one.csv", "contract,period,loss\na,1,2\na,2,3\n")
    return project


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["missing.csv"], "missing.csv"),
        (["typo.toml"], "max_increase"),
        (["broken.toml"], "not valid TOML"),
        (["twice.toml"], "[claims]"),
        (["one.csv"], "contract"),
        ([], "credcore init"),
        ([FIXTURES / "inputs/text-for-loss.csv"], "pending"),
        ([SMALL_PANEL, "--loss", "los"], "'loss'"),
        ([SMALL_PANEL, "--principle", "escher:0.1"], "esscher"),
        ([SMALL_PANEL, "--method", "bootstap"], "bootstrap"),
        ([SMALL_PANEL, "--method", "buhlmann-straub", "--principle", "esscher:1"], "principle"),
        ([SMALL_PANEL, "--method", "gerber", "--set", "resamples=100"], "ignore"),
        ([SMALL_PANEL, "--method", "auto", "--no-backtest"], "backtest"),
        ([SMALL_PANEL, "--set", "claim_cap=10"], "claim"),
        ([SMALL_PANEL, "--set", "variable_expense=1"], "variable_expense"),
        ([SMALL_PANEL, "--set", "trned=0.1"], "trend"),
        ([SMALL_PANEL, "--year", "1900"], "1900"),
    ],
)
def test_bad_input_names_its_cause_and_changes_nothing(priced, arguments, cause):
    before = contents(priced.folder)
    assert cause in priced.refused("run", *arguments).partition("Error: ")[2]
    assert contents(priced.folder) == before


def test_a_failed_first_run_leaves_no_folder(user):
    user.refused("run", FIXTURES / "inputs/text-for-loss.csv")
    assert list(user.folder.iterdir()) == []
    assert "no results" in user.refused("runs")


@pytest.mark.parametrize(
    "query", ["DELETE FROM store.premiums", "CREATE TABLE mine AS SELECT 1", "SELEC 1", " ; "]
)
def test_sql_cannot_change_the_results_and_explains_a_bad_query(priced, query):
    assert priced.refused("sql", query).startswith("Error: ")
    assert priced.value("SELECT count(*) FROM premiums") == 8


def test_sql_prints_csv_at_full_precision(priced):
    printed = pl.read_csv(priced.credcore("sql", PREMIUMS, "--format", "csv").out.encode())
    assert dict(printed.iter_rows()) == fitted()


def test_init_guesses_the_columns_and_its_file_runs(user):
    names = {"contract": "Policy No", "period": "Year", "loss": "Incurred", "exposure": "Payroll"}
    pl.read_csv(SMALL_PANEL).rename(names).write_csv(user.folder / "book.csv")
    user.credcore("init", "--from", "book.csv")
    user.credcore("run")
    assert user.pairs(PREMIUMS) == fitted("esscher:loading=0.08", "dynamic")
    written = (user.folder / "credcore.toml").read_text()
    assert "already exists" in user.refused("init")
    assert (user.folder / "credcore.toml").read_text() == written


def test_a_file_with_other_column_names_is_pointed_to_init(user):
    user.write("wide.csv", "state,ratio.1,ratio.2\n1,5,6\n2,7,9\n")
    assert "credcore init --from" in user.refused("run", "wide.csv")
    assert 'layout = "wide"' in user.credcore("init", "--from", "wide.csv").out
    user.credcore("run", "--method", "bootstrap", "--principle", "net")
    assert user.pairs("SELECT contract, h_bar FROM premiums") == {"1": 5.5, "2": 8}


def test_a_run_leaves_the_process_as_easy_to_terminate_as_it_was(user):
    before = signal.signal(signal.SIGTERM, signal.SIG_DFL)
    try:
        user.credcore("run", SMALL_PANEL, "--no-backtest")
        assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
    finally:
        signal.signal(signal.SIGTERM, before)
