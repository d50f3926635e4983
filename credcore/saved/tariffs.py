"""Converting the rating factors and the tariff to and from their saved form."""

from collections.abc import Sequence

import numpy as np

from credcore.portfolio import Factor, Floats
from credcore.saved import schema
from credcore.tariff import SEGMENT, Category, Curve, Design, Tariff, Term


def saved_factors(factors: Sequence[Factor]) -> list[schema.RatingFactor]:
    """Return the name and kind of each rating factor, in saved form."""
    return [
        schema.RatingFactor(name=factor.name, kind="curve" if factor.is_curve else "category")
        for factor in factors
    ]


def restored_factors(factors: Sequence[schema.RatingFactor]) -> tuple[Factor, ...]:
    """Return the rating factors, rebuilt from their saved names and kinds."""
    return tuple(
        Factor(factor.name, f"factor_{place}", factor.kind == "curve")
        for place, factor in enumerate(factors, 1)
    )


def saved_tariff(tariff: Tariff) -> schema.SavedTariff:
    """Return the tariff in its saved form."""
    design = tariff.design
    return schema.SavedTariff(
        terms=list(map(_saved_term, design.terms)),
        mean_manual_rate=design.manual_unit,
        coefficients=saved_coefficients(design, tariff.coefficients),
        variances=saved_coefficients(design, tariff.variances),
    )


def restored_tariff(saved: schema.SavedTariff, factors: Sequence[Factor]) -> Tariff:
    """Return the tariff, rebuilt from its saved form."""
    by_name = {None: SEGMENT} | {factor.name: factor for factor in factors}
    terms = tuple(_restored_term(term, by_name[term.factor]) for term in saved.terms)
    design = Design(terms, saved.mean_manual_rate)
    arrays = (restored_coefficients(design, part) for part in (saved.coefficients, saved.variances))
    return Tariff(design, *arrays)


def _saved_term(term: Term) -> schema.TariffTerm:
    factor = None if term.column == SEGMENT.column else term.name
    if isinstance(term, Category):
        return schema.TariffTerm(factor=factor, levels=list(term.levels))
    return schema.TariffTerm(factor=factor, knots=list(term.knots), has_blanks=bool(term.blanks))


def _restored_term(term: schema.TariffTerm, factor: Factor) -> Term:
    if factor.is_curve:
        return Curve(factor.name, factor.column, tuple(term.knots or ()), int(term.has_blanks))
    return Category(factor.name, factor.column, tuple(term.levels or ()))


def saved_coefficients(design: Design, coefficients: Floats) -> schema.Coefficients:
    """Return a vector of coefficients split into the intercept and a list for each term."""
    terms = [coefficients[span].tolist() for span in design.spans]
    return schema.Coefficients(intercept=coefficients[0], terms=terms)


def restored_coefficients(design: Design, saved: schema.Coefficients) -> Floats:
    """Return saved coefficients as one vector, or raise `ValueError` if their number is wrong."""
    if list(map(len, saved.terms)) != [len(term.labels) for term in design.terms]:
        raise ValueError("the coefficients do not match the tariff's terms")
    return np.concatenate([[saved.intercept], *saved.terms])
