"""The tariff: a GLM of the rating factors, with any manual rate as its offset.

It gives a contract's expected losses before the contract's own experience is considered.
"""

from credcore.tariff.book import SAMPLE_CELLS, SEGMENT_LOSSES, CodedBook
from credcore.tariff.checks import check_factors, check_unseen_levels, refuse_outcomes
from credcore.tariff.coding import SEGMENT, CodedCells, Coding, between_variance
from credcore.tariff.design import Category, Curve, Design, Term
from credcore.tariff.design_matrix import DesignMatrix
from credcore.tariff.fitting import GlmFit, bound_blanks, fit_book, fit_sample
from credcore.tariff.glm import Penalty, irls
from credcore.tariff.relativities import (
    NO_TARIFF,
    Tariff,
    fit_classical_tariff,
    normalise,
    rating_table,
)
