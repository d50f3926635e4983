"""From rows as filed to cells: snapshots, development, trend, the cap, and what was left out."""

from credcore.experience.adjustments import Adjustments
from credcore.experience.auditing import unused_exposure
from credcore.experience.building import Experience, experience_from, experience_on
from credcore.experience.columns import (
    by_role,
    checked_pattern,
    joined_key,
    parts_of,
    summed,
    whole_role,
)
from credcore.experience.factors import (
    FactorSpec,
    as_text,
    category_text,
    factor_columns,
    factor_kinds,
    refuse_circular_factors,
)
from credcore.experience.frames import column_names
from credcore.experience.in_memory import FrameReader, WholeNumbers, held, hold
from credcore.experience.origin import Origin, evaluations_in
from credcore.experience.periods import PeriodsFiled
from credcore.experience.quoting import NOT_FOR_NEW_BUSINESS, completed
from credcore.experience.repeats import SAMPLE_ROWS, Sample, repeat_signs
from credcore.experience.restating import Restatement
from credcore.experience.rules import Asked, Basis
from credcore.experience.signs import (
    MisreadingError,
    Sign,
    heeded,
    lines_to_add,
    sentinel_rows,
    sentinel_sign,
)
from credcore.experience.tallying import Tally
from credcore.experience.totals import drift, last_period_findings, period_totals
from credcore.experience.tracing import Filed, Keep, Load
