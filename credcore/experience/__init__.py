"""From rows as filed to cells: development, trend and the claim cap, and what was left out."""

from credcore.experience.adjustments import Adjustments
from credcore.experience.auditing import Experience, Load, Origin, unused_exposure
from credcore.experience.building import experience_from
from credcore.experience.factors import (
    FactorSpec,
    as_text,
    category_text,
    factor_columns,
    factor_kinds,
    refuse_circular_factors,
)
from credcore.experience.frames import (
    by_role,
    column_names,
    rating_factors,
    row_hashes,
    standardised,
)
from credcore.experience.in_memory import WholeNumbers, experience_of, identical_rows
from credcore.experience.periods import PeriodsFiled
from credcore.experience.restating import Restatement
from credcore.experience.rules import Asked
from credcore.experience.totals import drift, last_period_findings, period_totals
