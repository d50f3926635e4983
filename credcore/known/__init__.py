"""Exact premiums from a prior that the user states, with nothing estimated from a portfolio.

docs/known-structure.md has the formulas and an example of each.
"""

from credcore.known._conjugate import ParetoShape, conjugate_premium, pareto_shape
from credcore.known._credibility import Credibility
from credcore.known._frequency_severity import (
    DependentFrequencySeverity,
    FrequencySeverity,
    dependent_frequency_severity,
    frequency_severity,
)
from credcore.known._linear import LinearCredibility
from credcore.known._risk_types import RiskTypes

__all__ = [
    "Credibility",
    "DependentFrequencySeverity",
    "FrequencySeverity",
    "LinearCredibility",
    "ParetoShape",
    "RiskTypes",
    "conjugate_premium",
    "dependent_frequency_severity",
    "frequency_severity",
    "pareto_shape",
]
