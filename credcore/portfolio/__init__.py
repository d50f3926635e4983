"""A portfolio's cells, held in buckets of whole contracts, and sums over each contract.

A cell is one contract in one period.
"""

from credcore.portfolio.buckets import (
    WHOLE_PORTFOLIO,
    Bucket,
    Factor,
    Portfolio,
    adjusted_amounts,
    adjusted_cells,
    is_rating_column,
)
from credcore.portfolio.caching import cached_property
from credcore.portfolio.cells import Cells, Floats, Groups, Indices, Mask, number
from credcore.portfolio.hashing import GOLDEN_GAMMA, Words, hash_text, splitmix64
from credcore.portfolio.splitting import (
    are_distinct,
    bucket_ranges,
    map_slices,
    sort_by_hash,
    split_into_buckets,
)
from credcore.portfolio.stacking import Stack
from credcore.portfolio.tasks import map_tasks
