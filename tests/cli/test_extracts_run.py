"""A loss run through a whole run: what is stored, and rows quoted on that run's basis."""

import shutil

import polars as pl
import pytest

from credcore.errors import InputError
from credcore.portfolio import adjusted_amounts
from credcore_warehouse.experience import quote_reader, stored_basis
from credcore_warehouse.queries.runs import Run, find_run
from credcore_warehouse.storage.layout import Warehouse
from credcore_warehouse.storage.results import open_results
from support import FIXTURES

pytestmark = pytest.mark.slow

SETTINGS = """
[experience]
path = "policies.csv"
[claims]
path = "lossrun-snapshots.csv"
period = "loss_date"
amount = "incurred"
id = "claim_no"
evaluated = "evaluation_date"
[adjustments]
development = "chain-ladder"
tail = 1.02
trend = "estimated"
claim_cap = 5000
"""


@pytest.fixture(scope="module")
def priced(new_user):
    user = new_user()
    for name in ("policies.csv", "lossrun-snapshots.csv"):
        shutil.copy(FIXTURES / "extracts" / name, user.folder)
    user.write("credcore.toml", SETTINGS)
    user.credcore("run")
    return user


@pytest.fixture(scope="module")
def results(priced):
    with open_results(Warehouse(priced.folder / "credcore-warehouse")) as opened:
        yield opened


def quote(priced, results, rows, claims=None):
    priced.write("quote.csv", rows)
    if claims is not None:
        priced.write("quote-claims.csv", claims)
    paths = priced.folder / "quote.csv", claims and priced.folder / "quote-claims.csv"
    return quote_reader(results, find_run(results)).read_quote(*paths).portfolio


def test_the_triangle_its_factors_and_the_claims_ids_are_stored(priced):
    first = priced.pairs("SELECT period, loss FROM triangle WHERE age = 1")
    assert first[2022] == 0.8 * (1000 + 6000 + 200 + 3000)
    factors = priced.pairs("SELECT age, factor FROM development_factors")
    assert (factors[3], factors[4]) == pytest.approx((1 / 0.9, 1.02))
    assert priced.value("SELECT amount FROM claims WHERE claim = 'KA2022'") == 1000
    assert priced.value("SELECT losses_superseded FROM store.runs") == 93_580 - 41_400
    assert priced.value("SELECT trend_se > 0 AND trend <> 0 FROM store.runs")


def test_the_same_history_gives_a_quote_the_same_cells(priced, results):
    rows, claims = (
        pl.read_csv(priced.folder / name).filter(contract="B").write_csv()
        for name in ("policies.csv", "lossrun-snapshots.csv")
    )
    quoted = quote(priced, results, rows, claims)
    stored = priced.pairs("SELECT period, adjusted_loss FROM experience WHERE contract = 'B'")
    cells = quoted.buckets[0].load()
    losses = quoted.map_stored(adjusted_amounts, quoted.excess_load_columns())[0][1]
    got = dict(zip(cells["period"], losses, strict=True))
    assert got == pytest.approx(stored, rel=1e-12)


def test_new_business_needs_no_period_and_a_history_needs_its_claims(priced, results):
    new = quote(priced, results, "contract,exposure\nN,7\n")
    assert new.contracts["contract", "in_force", "renewal_exposure"].rows() == [("N", True, 7)]
    assert (new.pricing_period, new.periods) == (2026, (2022, 2023, 2024, 2025))
    history = "contract,period,exposure\nN,2025,7\n"
    with pytest.raises(InputError, match="give its claims too"):
        quote(priced, results, history)
    no_claims = "claim_no,contract,loss_date,evaluation_date,incurred\n"
    assert quote(priced, results, history, no_claims).buckets[0].load()["loss"].to_list() == [0]


def test_a_run_that_stored_no_basis_gives_its_excess_loads_from_its_cells(results):
    run = find_run(results)
    derived = stored_basis(results, Run(run.row | {"basis": None}))
    assert derived.excess_loads == pytest.approx(stored_basis(results, run).excess_loads)
