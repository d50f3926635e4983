"""Premium principles: the named families, custom ones, and solving for a target loading."""

from credcore.principles.families import (
    FAMILIES,
    NET,
    FormulaPrinciple,
    NamedPrinciple,
    Principle,
    PrincipleSpec,
    PrincipleTarget,
    apply_v,
    asked_loading,
    has_identity_v,
    is_unweighted,
    log_weights,
    net_factor,
    parse_principle,
)
from credcore.principles.loading import (
    PooledPremium,
    loading_curve,
    pooled_premiums,
    resolve_principle,
)
from credcore.principles.weights import WeightedCells, scale_within_contracts
