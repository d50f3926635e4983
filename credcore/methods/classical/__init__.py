"""The steps shared by the classical methods, which are all the methods except `dynamic`.

They compute statistics for each contract, then structure parameters for each segment, and then
blend each contract's experience with the collective premium.
"""

from credcore.methods.classical.formulas import Structure, blend, weigh_cells
from credcore.methods.classical.method import ClassicalMethod, ClassicalParameters, fit_classical

__all__ = [
    "ClassicalMethod",
    "ClassicalParameters",
    "Structure",
    "blend",
    "fit_classical",
    "weigh_cells",
]
