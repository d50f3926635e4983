"""From rows as filed to cells: snapshots, development, trend, the cap, and what was left out."""

from credcore.experience.adjustments.restating import Restatement
from credcore.experience.adjustments.settings import Adjustments
from credcore.experience.building import Experience, experience_from, experience_on
from credcore.experience.cells.rules import EVERY_SNAPSHOT, Basis, ExperienceOptions
from credcore.experience.cells.tallying import Tally
from credcore.experience.checks.auditing import unused_exposure
from credcore.experience.checks.levels import level_findings
from credcore.experience.checks.repeats import INCREMENTAL
from credcore.experience.checks.row_check import MisreadingCheck
from credcore.experience.checks.signs import (
    MisreadingError,
    Sign,
    heeded,
    lines_to_add,
    suggestion,
)
from credcore.experience.checks.stakes import plain_spelling, with_similar_ids
from credcore.experience.checks.totals import drift, last_period_findings, period_totals
from credcore.experience.in_memory import FrameReader, WholeNumbers, held, hold
from credcore.experience.rows.columns import (
    NUMBER_ROLES,
    by_role,
    checked_pattern,
    invalid_value,
    joined_key,
    parts_of,
    summed,
    whole_role,
)
from credcore.experience.rows.factors import (
    FactorSpec,
    as_text,
    category_text,
    factor_columns,
    factor_kinds,
    refuse_circular_factors,
)
from credcore.experience.rows.frames import column_names, to_polars
from credcore.experience.rows.origin import InputDescription, evaluations_in
from credcore.experience.rows.periods import PeriodsFiled
from credcore.experience.rows.quoting import NOT_FOR_NEW_BUSINESS, completed
from credcore.experience.snapshots.evaluations import NEVER, Clock
from credcore.experience.snapshots.tracing import Filed, Keep, Load
