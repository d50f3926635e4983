"""What the classical methods share: statistics by contract, structure by segment, and a blend."""

from credcore.methods.classical.formulas import Structure, blend, blend_arrays, weigh
from credcore.methods.classical.method import ClassicalMethod, ClassicalParameters, fit_classical

__all__ = [
    "ClassicalMethod",
    "ClassicalParameters",
    "Structure",
    "blend",
    "blend_arrays",
    "fit_classical",
    "weigh",
]
