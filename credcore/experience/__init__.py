"""The step from input rows to cells, where a cell is one contract in one period.

The step chooses which valuation of each loss to use, applies development, trend and the claim cap,
and reports what was left out.
"""

from credcore.experience.adjustments.restating import Restatement
from credcore.experience.adjustments.settings import Adjustments
from credcore.experience.building import Experience, build_experience, quote_experience
from credcore.experience.cells.rules import EVERY_SNAPSHOT, Basis, ExperienceOptions
from credcore.experience.cells.tally import RowTally
from credcore.experience.checks.affected import normalise_text, with_similar_ids
from credcore.experience.checks.levels import level_findings
from credcore.experience.checks.misreading_check import MisreadingCheck
from credcore.experience.checks.misreadings import (
    Misreading,
    MisreadingError,
    format_settings,
    raise_if_misread,
    suggest_settings,
)
from credcore.experience.checks.portfolio_checks import unused_exposure_warning
from credcore.experience.checks.repeated_rows import INCREMENTAL
from credcore.experience.checks.totals import (
    changed_data_findings,
    last_period_findings,
    period_totals,
)
from credcore.experience.in_memory import (
    FramePeriods,
    FrameReader,
    in_memory_buckets,
    store_in_memory,
)
from credcore.experience.rows.columns import (
    NUMBER_ROLES,
    base_role,
    by_role,
    checked_pattern,
    invalid_value,
    join_key,
    parts_of,
    sum_parts,
)
from credcore.experience.rows.description import InputDescription, evaluations_in
from credcore.experience.rows.factors import (
    FactorSpec,
    as_text,
    category_text,
    check_factor_columns,
    factor_columns,
    factor_kinds,
)
from credcore.experience.rows.frames import column_names, to_polars
from credcore.experience.rows.periods import PeriodsFiled
from credcore.experience.rows.quoting import NOT_FOR_NEW_BUSINESS, complete_quote_rows
from credcore.experience.snapshots.linking import FrameLoader, FrameStore
from credcore.experience.snapshots.valuations import NEVER, ValuationFormat
