"""Saving and restoring the rules by which a model's input data was read and adjusted."""

from collections.abc import Mapping
from datetime import date

import polars as pl

from credcore.experience import (
    EVERY_SNAPSHOT,
    NEVER,
    Adjustments,
    Basis,
    ExperienceOptions,
    FramePeriods,
    FrameReader,
    ValuationFormat,
    base_role,
    by_role,
)
from credcore.methods import FittedModel
from credcore.saved import schema

# The fields of `ExperienceOptions` that are saved as they are, under the same names.
_OPTIONS = {"as_of", "blank_loss", "max_set_aside", "exposure_is_premium", "exposure_repeats"}


def saved_basis(basis: Basis) -> schema.ExperienceBasis:
    """Return the periods, development factors and trend of the fitted data, in their saved form."""
    return schema.ExperienceBasis(
        periods=list(basis.periods),
        development=basis.development,
        trend=basis.trend,
        last_period_known=None if basis.last_known == NEVER else basis.last_known,
        valuation_used=None if basis.cutoff == EVERY_SNAPSHOT else basis.cutoff,
        newest_valuation=None if basis.newest == EVERY_SNAPSHOT else basis.newest,
        valuation_columns=[
            schema.ValuationColumn(
                kind=c.kind, steps_per_period=c.steps, origin=c.origin, days_late=c.late_start
            )
            if c
            else None
            for c in basis.clocks
        ],
        development_by_age=basis.ladder,
        in_force_on=date.fromordinal(basis.in_force_on) if basis.in_force_on else None,
    )


def restored_basis(saved: schema.ExperienceBasis, fitted: FittedModel) -> Basis:
    """Return the periods, development factors and trend of the fitted data, from a saved model."""
    return Basis(
        pricing_period=fitted.model.pricing_period,
        periods=tuple(saved.periods),
        development=saved.development,
        trend=saved.trend,
        excess_loads=fitted.excess_loads,
        factors=fitted.factors,
        last_known=NEVER if saved.last_period_known is None else saved.last_period_known,
        cutoff=EVERY_SNAPSHOT if saved.valuation_used is None else saved.valuation_used,
        clocks=tuple(
            ValuationFormat(c.kind, c.steps_per_period, c.origin, c.days_late) if c else None
            for c in saved.valuation_columns
        ),
        newest=EVERY_SNAPSHOT if saved.newest_valuation is None else saved.newest_valuation,
        ladder=saved.development_by_age,
        in_force_on=saved.in_force_on.toordinal() if saved.in_force_on else None,
    )


def saved_reader(reader: FrameReader) -> schema.FrameInput:
    """Return the settings with which `fit` read its frames, in saved form."""
    return schema.FrameInput(
        columns=_columns(reader.names),
        claim_columns=None if reader.claim_names is None else _columns(reader.claim_names),
        period_labels=None if reader.labels is None else reader.labels.to_list(),
        contract_pattern=reader.contract_pattern,
        missing=list(reader.missing),
        **{name: getattr(reader.options, name) for name in _OPTIONS},
    )


def _columns(names: Mapping[str, str]) -> dict[str, list[str]]:
    """Return the user's column names as a list for each purpose, such as `loss` or `contract`."""
    columns: dict[str, list[str]] = {}
    for role, name in names.items():
        columns.setdefault(base_role(role), []).append(name)
    return columns


def restored_reader(
    saved: schema.FrameInput, adjustments: Adjustments, basis: Basis
) -> FrameReader:
    """Return a reader that reads frames to quote in the way that `fit` read its own frames."""
    labels = (
        None if saved.period_labels is None else pl.Series(saved.period_labels, dtype=pl.String)
    )
    asked = ExperienceOptions(
        adjustments,
        FramePeriods(labels),
        basis.pricing_period,
        zeros_count=True,
        factors=basis.factors,
        **saved.model_dump(include=_OPTIONS),
    )
    return FrameReader(
        by_role(saved.columns),
        None if saved.claim_columns is None else by_role(saved.claim_columns),
        asked,
        {factor.name: factor.is_curve for factor in basis.factors},
        saved.contract_pattern,
        tuple(saved.missing),
        labels,
        basis,
    )
