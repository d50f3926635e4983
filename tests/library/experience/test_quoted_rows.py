"""Rows to be quoted, which are adjusted as the fitted portfolio was."""

import pickle

import polars as pl
import pytest

import credcore
from credcore.errors import InputError
from credcore.portfolio import adjusted_amounts
from support import SMALL_PANEL

PANEL = pl.read_csv(SMALL_PANEL).with_columns(kind=pl.col("period") % 2)


def reader(frame=PANEL, **keywords):
    fitted = credcore.fit(frame, "net", "buhlmann-straub", **keywords)
    return fitted, pickle.loads(pickle.dumps(fitted._reader))


def test_one_contracts_history_gives_its_cells_under_the_books_trend_and_excess_load():
    claims, adjustments = PANEL.drop("exposure"), {"trend": "estimated", "claim_cap": 60}
    fitted, rows = reader(PANEL.drop("loss"), claims=claims, adjustments=adjustments)
    quoted = rows.read_quote(PANEL.filter(contract="B"), claims.filter(contract="B")).portfolio
    losses = quoted.map_stored(adjusted_amounts, quoted.excess_load_columns())[0][1]
    wanted = fitted.experience().filter(contract="B")["adjusted_loss"]
    assert losses.to_list() == pytest.approx(wanted.to_list(), rel=1e-12)


def test_new_business_keeps_the_books_kind_of_factor():
    _, rows = reader(factors={"kind": "category"})
    new = rows.read_quote(pl.DataFrame({"contract": ["N"], "exposure": 3, "kind": 1.0})).portfolio
    assert new.contracts["contract", "renewal_exposure", "factor_1"].rows() == [("N", 3, "1")]
    assert (new.buckets[0].load().height, new.pricing_period) == (0, 2026)


def test_a_history_without_its_losses_is_not_taken_for_a_claim_free_one():
    with pytest.raises(InputError, match="need the loss column 'loss'"):
        reader()[1].read_quote(PANEL.drop("loss"))


def test_new_business_with_no_exposure_column_has_no_renewal_exposure():
    new = reader()[1].read_quote(pl.DataFrame({"contract": ["N"], "exposur": 3})).portfolio
    assert new.contracts["in_force", "renewal_exposure"].rows() == [(False, None)]
