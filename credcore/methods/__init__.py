"""What a credibility method is, how one is run, and a file or folder for each."""

from credcore.methods.comparing import Comparisons, compared, rivals_of
from credcore.methods.diagnostics import CONDITIONAL, premium_findings, weighing
from credcore.methods.estimating import (
    Estimator,
    Structures,
    statistics_of,
    structures_of,
    with_newcomers,
)
from credcore.methods.fitted import FittedModel, net_beside
from credcore.methods.parameters import explain_parameter
from credcore.methods.premiums import Priced, contract_table, priced, with_expected_rates
from credcore.methods.registry import METHODS
from credcore.methods.specification import AUTO, NET_METHOD, PUBLISHED_METHOD, ModelSpec
from credcore.methods.storing import from_json, to_json
