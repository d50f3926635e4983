"""The tariff: a GLM of the rating factors, with any manual rate as its offset.

It gives a contract's expected losses before the contract's own experience is considered.
"""

from credcore.tariff.book import SAMPLE_CELLS, SEGMENT_LOSSES, Book
from credcore.tariff.checks import factor_findings, refuse_outcomes, unseen_levels
from credcore.tariff.coding import SEGMENT, CodedCells, Coding, between_variance
from credcore.tariff.design import BLANK, Category, Curve, Design, Term
from credcore.tariff.design_matrix import DesignMatrix
from credcore.tariff.fitting import GlmFit, bound_blanks, fit_book, fit_sample
from credcore.tariff.glm import Penalty, irls
from credcore.tariff.relativities import NO_TARIFF, Tariff, fitted_tariff, normalise, rating_table
