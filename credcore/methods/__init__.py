"""The credibility methods, each in its own file or folder, and the code that runs them."""

from credcore.methods.base import Assumptions, Priced, require_estimate
from credcore.methods.comparing import Comparisons, compare_methods
from credcore.methods.diagnostics import CONDITIONAL, check_weights, premium_findings
from credcore.methods.estimator import Estimator, fit_each
from credcore.methods.fitted import FittedModel, net_estimators, with_expected_rates
from credcore.methods.history import contract_table
from credcore.methods.parameters import OF, explain_parameter
from credcore.methods.registry import METHODS
from credcore.methods.specification import AUTO, NET_METHOD, PUBLISHED_METHOD, ModelSpec
