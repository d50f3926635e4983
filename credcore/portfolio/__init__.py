"""A portfolio's experience, held in subsets of contracts, and sums over each contract.

The code calls such a subset a bucket, and one contract in one period a cell.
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
