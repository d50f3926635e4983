"""Rating factors and a manual rate: what a contract is expected to lose before its own history."""

from credcore.tariff.book import Book, CodedCells, Coding, Units
from credcore.tariff.checks import factor_findings, refuse_outcomes, unseen_levels
from credcore.tariff.design import Category, Curve, Design
from credcore.tariff.fitting import estimates
from credcore.tariff.relativities import NO_TARIFF, Tariff, fitted_tariff, losses, rating_table

STORED = (Tariff, Design, Category, Curve, Coding, Units)
"""The parts of a tariff that a run keeps."""
