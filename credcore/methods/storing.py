"""A fitted model as JSON, so that a warehouse holds figures and never code."""

import json
from dataclasses import fields, is_dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from credcore.methods import buhlmann_straub, hierarchical
from credcore.methods.base import Model, Structure
from credcore.methods.dynamic import learning, loading, signals, trimming, tuning, volatility
from credcore.methods.estimating import Estimator, Structures
from credcore.methods.fitted import FittedModel
from credcore.methods.registry import METHODS
from credcore.methods.regression.method import Collective
from credcore.portfolio import Factor
from credcore.principles import Principle, parse_principle
from credcore.tariff import STORED

# These names and their fields are part of the warehouse's format.
_KINDS: dict[str, Any] = {
    kind.__name__: kind
    for kind in (
        *(FittedModel, Structures, Structure, Factor, *STORED),
        *(buhlmann_straub.Step, hierarchical.Tree, Collective),
        *(learning.Learnt, loading.Loading, signals.Signals, signals.Expectation),
        *(trimming.Trimming, trimming.Limit, tuning.Tuning, volatility.Volatility),
    )
}


def to_json(model: FittedModel) -> str:
    """For a principle that was given as text."""
    return json.dumps(_plain(model), ensure_ascii=False, separators=(",", ":"))


def from_json(text: str) -> FittedModel:
    model: FittedModel = json.loads(text, object_hook=_restored)
    return model


def _plain(value: Any) -> Any:
    """Every object of the JSON names its `kind`, so a user's label can be mistaken for none."""
    if isinstance(value, Estimator):
        model = value.model
        principle = getattr(model.principle, "formulas", model.principle.name)
        parts = (value.method.name, principle, model.options.model_dump(), model.pricing_period)
        return {"kind": "Estimator", "of": _plain((*parts, model.tariff, model.learnt))}
    if is_dataclass(value):
        kept = {f.name: getattr(value, f.name) for f in fields(value)}
        kept |= {"findings": ()} if "findings" in kept else {}
        return {"kind": _KINDS[type(value).__name__].__name__, "of": _plain(kept)}
    if isinstance(value, pl.DataFrame):
        return {"kind": "frame", "of": _plain(value.to_dict(as_series=False))}
    if isinstance(value, np.ndarray):
        return {"kind": "array", "of": value.tolist()}
    if isinstance(value, dict):
        return {"kind": "mapping", "of": [[key, _plain(item)] for key, item in value.items()]}
    if isinstance(value, tuple | list):
        return {"kind": "sequence", "of": [_plain(item) for item in value]}
    return value.item() if isinstance(value, np.generic) else value


def _restored(stored: dict[str, Any]) -> Any:
    kind, content = stored["kind"], stored["of"]
    if kind == "Estimator":
        name, spec, options, period, tariff, learnt = content
        principle = parse_principle(spec)
        assert isinstance(principle, Principle), "a run records its principle's parameter"
        model = Model(principle, METHODS[name].options.checked(options), period)
        return Estimator(METHODS[name], replace(model, tariff=tariff, learnt=learnt))
    plain: dict[str, Any] = {
        "frame": pl.DataFrame,
        "array": np.array,
        "mapping": dict,
        "sequence": tuple,
    }
    return plain[kind](content) if kind in plain else _KINDS[kind](**content)
