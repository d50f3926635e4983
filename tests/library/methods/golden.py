"""The cases of the golden test, which pins every method's prices.

After a deliberate correction, rewrite a method's values with
`PYTHONPATH=tests python -m library.methods.golden METHOD`, and list it under upgrading.
"""

import json
import sys

import polars as pl

import credcore
from credcore.methods import METHODS
from support import FIXTURES

FOLDER = FIXTURES / "golden"
COLUMNS = ("z", "premium", "rmse", "expected_rate", "tariff", "h_bar")
ANY_PRINCIPLE = ("dynamic", "bootstrap", "calibrated", "gerber")
SETTINGS = {
    "plain": {},
    "rated": {"factors": ["kind", "age"], "manual_rate": "manual", "segment": "line"},
    "adjusted": {"factors": ["kind"], "adjustments": {"trend": 0.04, "window": 4}},
}


def cases(method):
    """Return the pairs of a settings name and a principle that are pinned for a method."""
    principles = ["net", *["esscher:loading=0.08"] * (method in ANY_PRINCIPLE)]
    return [(name, principle) for name in SETTINGS for principle in principles]


def book():
    """Return a simulated book of 90 contracts, with gaps, leavers and new business."""
    return pl.read_csv(FOLDER / "book.csv")


def fitted(method, name, principle, frame=None):
    """Return a method's fit under the named settings, by default to the golden book."""
    levels = ["group"] if method == "hierarchical" else []
    frame = book() if frame is None else frame
    return credcore.fit(
        frame, principle, method, claim_count="count", levels=levels, **SETTINGS[name]
    )


def pinned(premiums):
    """Return the figures that are pinned: every seventh contract's, and each column's total."""
    figures = premiums.select(COLUMNS)
    return pl.concat([figures.gather_every(7), figures.sum()])


def stored(method):
    """Return a method's golden figures, by case."""
    return json.loads((FOLDER / f"{method}.json").read_text(encoding="utf-8"))


if __name__ == "__main__":
    for method in sys.argv[1:] or METHODS:
        lines = [
            f'"{name} {principle}": '
            + json.dumps(
                [
                    [None if value is None else float(f"{value:.10g}") for value in row]
                    for row in pinned(fitted(method, name, principle).premiums).rows()
                ]
            )
            for name, principle in cases(method)
        ]
        (FOLDER / f"{method}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
