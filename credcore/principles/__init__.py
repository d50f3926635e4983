"""Premium principles: the named families, custom ones, and solving for a target loading."""

from credcore.principles.families import (
    FAMILIES,
    NET,
    Named,
    Principle,
    PrincipleSpec,
    Target,
    Typed,
    asked_loading,
    has_identity_v,
    is_unweighted,
    log_weights,
    net_factor,
    parse_principle,
    values,
)
from credcore.principles.loading import Pooled, loading_curve, pool, resolve
from credcore.principles.weights import WeightedCells, scale_within_contracts
