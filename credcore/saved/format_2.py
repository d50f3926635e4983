"""Converting models saved in an older layout (format 2), so that they quote exactly as they did.

In that layout each JSON object is `{"kind": ..., "of": ...}`, with the field names of the old
release's code.
"""

import json
import math
from typing import Any

from credcore.saved.schema import VERSION

Stored = dict[str, Any]

_SIGNALS = {"losses": "capped", "trimmed": "winsorised", "counts": "counts"}


def convert(text: str) -> Stored:
    """Return a model saved in the older JSON layout (format 2) as a dict in the present schema."""
    old = json.loads(text, object_hook=lambda stored: _plain(stored["kind"], stored["of"]))
    method, principle, options, pricing_period, tariff, dynamic = old["estimator"]
    tariff = dynamic["tariff"] if dynamic else tariff
    document = {
        "version": VERSION,
        "method": method,
        "principle": principle,
        "options": options,
        "pricing_period": pricing_period,
        "periods_ahead": old["lag"],
        "decay": old["decay"],
        "excess_loads": old["excess_loads"],
        "factors": [
            {"name": factor["name"], "kind": "curve" if factor["is_curve"] else "category"}
            for factor in old["factors"]
        ],
        "tariff": tariff and _tariff(tariff),
        "expected_losses": old["net"] and _classical("buhlmann-straub", old["net"]),
    }
    if dynamic:
        return document | {"dynamic": _dynamic(dynamic, old["structures"]["by_segment"]["all"])}
    return document | {"classical": _classical(method, old)}


def _plain(kind: str, content: Any) -> Any:
    """Return the content of a JSON object of an old saved model, as a dict if it was a mapping."""
    return dict(content) if kind == "mapping" else content


def _tariff(old: Stored) -> Stored:
    """Return a tariff from a model saved in the older layout, converted to the present schema."""
    design = old["design"]
    terms = [
        {"factor": None if term["column"] == "segment" else term["name"]}
        | {key: term[key] for key in ("levels", "knots", "has_blanks") if key in term}
        for term in design["terms"]
    ]
    return {
        "terms": terms,
        "mean_manual_rate": design["manual_unit"],
        "coefficients": _coefficients(design, old["coefficients"]),
        "variances": _coefficients(design, old["errors"]),
    }


def _coefficients(design: Stored, values: list[float]) -> Stored:
    """Return an old saved tariff's flat list of coefficients, split into a list for each factor.

    If a numeric factor had no missing values in the data, the old layout stored no coefficient for
    a missing value, and used 0.
    """
    terms, start = [], 1
    for term in design["terms"]:
        size = len(term["levels"]) if "levels" in term else len(term["knots"]) + term["has_blanks"]
        terms.append(values[start : start + size] + [0.0] * (not term.get("has_blanks", True)))
        start += size
    return {"intercept": values[0], "terms": terms}


def _classical(method: str, old: Stored) -> Stored:
    """Return the old saved parameters of any method but `dynamic`, in the present schema."""
    segments = {
        segment: {"parameters": one["parameters"], "newcomer_rmse": one["newcomer_rmse"]}
        | {"details": _details(method, one["detail"])}
        | {"groups": _groups(one["detail"]["nodes"]) if method == "hierarchical" else []}
        for segment, one in old["structures"]["by_segment"].items()
    }
    return {"segments": segments, "balance_factors": old["balance_factors"]}


def _details(method: str, old: Any) -> Stored:
    """Return an old saved model's method-specific pricing figures, under their present names."""
    match method:
        case "bootstrap":
            return {"between": old[0], "within": old[1], "collective_variance": old[2]}
        case "calibrated" | "gerber":
            return {"lowest_premium": old[0], "collective_variance": old[1]}
        case "buhlmann-straub":
            return {"collective_variance": old["collective_variance"]}
        case "frequency-severity":
            frequency, severity = (step["collective_variance"] for step in old)
            return {"frequency_variance": frequency, "severity_variance": severity}
        case "limited-fluctuation" if old is not None:
            return {"within": old}
        case "regression":
            (intercept, both), (_, slope) = old["error"]
            return {
                "intercept_variance": intercept,
                "line_covariance": both,
                "slope_variance": slope,
            }
    return {}


def _groups(nodes: Stored) -> list[tuple[list[str], Stored]]:
    """Return each lowest group of an old saved hierarchy, as its labels and its estimates."""
    path = [name for name in nodes if name == "segment" or name.startswith("level_")]
    rows = (dict(zip(nodes, row, strict=True)) for row in zip(*nodes.values(), strict=True))
    return [([row.pop(name) for name in path], row) for row in rows]


def _dynamic(old: Stored, structure: Stored) -> Stored:
    """Return the old saved parameters of the method `dynamic`, converted to the present schema.

    The old layout stored them in units of the book's mean exposure and mean loss. The result is in
    the user's own units.
    """
    coding, signals, tuning = old["coding"], old["signals"], old["tuning"]
    units, parameters = coding["units"], structure["parameters"]
    money = units["exposure"] * units["loss"]

    def unit(signal: str) -> Any:
        return units["claims" if signal == "counts" else "loss"]

    def expected(own: Stored, unit: float) -> Stored:
        levels = [[level * unit for level in own["levels"]]]
        coefficients = _coefficients(coding["design"], own["coefficients"])
        return {"coefficients": coefficients, "period_levels": levels}

    def limit(own: Stored) -> Stored:
        return {
            "large_volume": [own["large"] * money],
            "residual": [own["deviations"] * money**0.5],
        }

    return {
        "periods": coding["periods"],
        "periods_per_year": signals["periods_per_year"],
        "segments": [],
        "large_losses": {
            "tariff": expected(signals["plain"], units["loss"]),
            "first_winsorising": limit(signals["trimming"]["first"]),
            "k": [signals["trimming"]["k"] * money],
            "winsorising": limit(signals["trimming"]["second"]),
            "cap": limit(signals["precedent"]),
            "cap_tariff": expected(signals["expected"]["losses"], units["loss"]),
        },
        "large_counts": None,
        "signals": {
            _SIGNALS[name]: {
                "expected": expected(own, unit(name)),
                "k": [tuning["ks"][name] * units["exposure"] * unit(name)],
                "share": tuning["shares"][name],
            }
            for name, own in signals["expected"].items()
        },
        "severity_k": None,
        "volume_includes_level": True,
        "persistence": tuning["persistence"],
        "exposure_lag": tuning["lag"],
        "level": structure["detail"],
        "loading": _loading(old["loading"], parameters),
        "between": old["between"],
        "level_variance": [old["level_error"]],
        "mean_exposure": units["exposure"],
    }


def _loading(old: Stored | None, parameters: Stored) -> Stored:
    """Return an old saved model's safety loading, converted to the present schema.

    If none was saved, the result is one flat factor for all contracts.
    """
    if old is None or "even_loading" in parameters:
        old = dict.fromkeys(("slopes", "lows", "highs"), (0.0, 0.0, 0.0)) | {
            "intercept": math.log1p(parameters.get("even_loading", 0.0)),
            "volatility": {"typical": 1.0, "usual": [0.0]},
            **{"spread": 0.0, "least": 0.0, "ceiling": math.inf},
        }
    return {
        "intercept": old["intercept"],
        "slopes": old["slopes"],
        "lowest_covariates": old["lows"],
        "highest_covariates": old["highs"],
        "typical_volatility": old["volatility"]["typical"],
        "mean_volatility_scores": old["volatility"]["usual"],
        "variance": old["spread"],
        "least_loading": old["least"],
        "highest_premium": old["ceiling"] if old["ceiling"] < math.inf else None,
        "margin_scale": parameters.get("margin_scale", 1.0),
    }
