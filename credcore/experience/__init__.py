"""From rows as filed to cells: development, trend and the claim cap, and what was left out."""

from credcore.experience.adjustments import Adjustments
from credcore.experience.assembling import Rules, Summary, assemble
from credcore.experience.auditing import Experience, Origin, audit, identical
from credcore.experience.factors import (
    FactorSpec,
    Kinds,
    as_text,
    category_text,
    factor_columns,
    factor_kinds,
    refuse_circular_factors,
)
from credcore.experience.frames import by_role, column_names, rating_factors, repeats, standardised
from credcore.experience.in_memory import experience_of
from credcore.experience.periods import PeriodsFiled
from credcore.experience.restating import Restatement
from credcore.experience.totals import (
    drift,
    light_last_period,
    may_end_light,
    period_totals,
    short_last_period,
)
