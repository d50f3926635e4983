"""Tests that a saved model quotes as its fit does, and that a model of format 2 still does."""

import json
import lzma
import re
from datetime import date

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose
from polars import col
from polars.testing import assert_frame_equal

import credcore
from credcore.methods import METHODS
from credcore.saved import from_json, schema, to_json
from library.books import FACTORS, book, dynamic
from library.methods import golden
from support import FIXTURES

OLD = json.loads(lzma.decompress((golden.FOLDER / "format-2-models.json.xz").read_bytes()))


def to_quote():
    """Return the golden book with blank ages, a new class and losses far above any cap."""
    contract = col("contract")
    return golden.book().with_columns(
        pl.when(contract % 10 != 4).then("age"),
        col("loss") * pl.when(contract % 7 == 0, period=2).then(300).otherwise(1),
        kind=pl.when(contract == 28).then(pl.lit("barn")).otherwise("kind"),
    )


def reloaded(fit, folder):
    fit.save(folder / "model.json")
    return credcore.load(folder / "model.json")


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_a_loaded_model_quotes_as_its_fit_does(method, tmp_path):
    for name, principle in golden.cases(method):
        fit = golden.fitted(method, name, principle)
        model = reloaded(fit, tmp_path)
        assert (model.method, model.principle) == (fit.method, fit.principle)
        assert_frame_equal(model.quote(to_quote()), fit.quote(to_quote()), rel_tol=1e-12)
        assert_frame_equal(model.quote(golden.book()), fit.premiums, rel_tol=1e-9)


@pytest.mark.parametrize("case", OLD)
def test_a_model_of_format_2_quotes_as_that_release_did_and_so_does_its_conversion(case):
    method, name, principle, _ = case.split()
    cells = golden.fitted(method, name, principle)._reader.read_quote(to_quote()).portfolio
    old = from_json(OLD[case]["model"])
    for model in (old, from_json(to_json(old))):
        found = golden.pinned(model.price(cells).sort("contract")).to_numpy()
        assert_allclose(found, np.array(OLD[case]["quotes"], dtype=float), 1e-12, 1e-12)


def test_a_saved_model_keeps_claims_keys_snapshots_and_adjustments(tmp_path):
    rows = book(80).with_columns(branch=col("contract") % 2, policy=col("contract") // 2)
    claims = rows.filter(col("loss") > 0).select("branch", "policy", "period", "loss")
    claims = claims.with_row_index("claim").join(pl.DataFrame({"year": range(1, 6)}), how="cross")
    claims = claims.filter(col("year") >= col("period")).with_columns(
        col("loss") * (1 - 0.5 ** (col("year") - col("period") + 1)),
        period=col("period") + 2020,
        valued=pl.date(col("year") + 2020, 12, 31),
    )
    rows = rows.with_columns(col("period") + 2020).drop("contract", "loss")
    fit = credcore.fit(
        rows,
        {"v": "x", "h": "x + 500"},
        "dynamic",
        contract=["branch", "policy"],
        claims=claims,
        id="claim",
        evaluated="valued",
        as_of=date(2025, 12, 31),
        factors=FACTORS,
        segment="branch",
        adjustments={"development": "chain-ladder", "trend": "estimated", "claim_cap": 900},
        large_loss_load={1: 0.2},
    )
    assert_frame_equal(reloaded(fit, tmp_path).quote(rows, claims), fit.premiums, rel_tol=1e-9)


def test_a_model_with_text_periods_quotes_as_its_fit_does(tmp_path):
    frame = book(30).drop_nulls().with_columns(pl.format("season {}", "period").alias("period"))
    fit = credcore.fit(frame, "esscher:0.001")
    assert_frame_equal(reloaded(fit, tmp_path).quote(frame), fit.premiums, rel_tol=1e-9)


@pytest.mark.parametrize("method", ["dynamic", "bootstrap"])
def test_a_saved_model_holds_no_contracts_data(method, tmp_path):
    sizes = []
    for contracts in (100, 2000):
        frame = book(contracts).with_columns(pl.format("POLICY-{}", "contract").alias("contract"))
        credcore.fit(frame, "esscher:0.001", method, factors=FACTORS).save(tmp_path / "model.json")
        sizes.append(len((text := (tmp_path / "model.json").read_text()).splitlines()))
        assert "POLICY" not in text
        json.loads(text, parse_constant=pytest.fail)
    assert sizes[0] == sizes[1]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda model: model.update(version=2), "from a newer credcore"),
        (lambda model: model.pop("version"), "no version number"),
        (lambda model: model.pop("frames"), "how to read the rows"),
        (lambda model: model.update(method="magic"), "'magic', which is missing or unknown"),
        (lambda model: model["dynamic"].update(persistance=1), "dynamic.persistance"),
        (lambda model: model["dynamic"].update(level_variance=[]), "one value for each segment"),
        (lambda model: model["dynamic"].update(persistence=7), "less than or equal to 1"),
        (lambda model: model["dynamic"]["signals"].pop("winsorised"), "winsorised"),
        (lambda model: model["tariff"]["terms"][1]["levels"].pop(), "do not match"),
    ],
)
def test_a_damaged_model_is_refused_with_the_cause(tmp_path, change, cause):
    dynamic(book(60)).save(path := tmp_path / "model.json")
    change(model := json.loads(path.read_text()))
    path.write_text(json.dumps(model))
    with pytest.raises(credcore.InputError, match=cause):
        credcore.load(path)


def test_a_failure_to_save_or_load_gives_its_cause(tmp_path):
    fit = credcore.fit(book(30), credcore.Principle(lambda x: x * 2))
    with pytest.raises(credcore.InputError, match="two formulas"):
        fit.save(tmp_path / "model.json")
    with pytest.raises(credcore.InputError, match="Cannot write"):
        credcore.fit(book(30)).save(tmp_path / "nowhere" / "model.json")
    with pytest.raises(credcore.InputError, match="Cannot read"):
        credcore.load(tmp_path / "model.json")
    with pytest.raises(credcore.InputError, match="not JSON"):
        credcore.load(FIXTURES / "small-panel.csv")


def test_the_manual_describes_every_field():
    manual = (FIXTURES.parents[1] / "docs" / "saved-models.md").read_text(encoding="utf-8")
    parts = [p for p in vars(schema).values() if isinstance(p, type) and issubclass(p, schema.Part)]
    fields = {name for part in parts for name in part.model_fields}
    assert "persistence" in fields
    assert fields - set(re.findall(r"`(\w+)`", manual)) == set()
