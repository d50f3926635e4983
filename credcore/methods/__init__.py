"""What a credibility method is, how one is run, and a file or folder for each."""

from credcore.methods.base import Estimate, Model, Priced
from credcore.methods.comparing import Comparisons, MethodResult, compared, rivals_of
from credcore.methods.diagnostics import CONDITIONAL, premium_findings, weighing
from credcore.methods.estimator import Estimator, fit_each, required
from credcore.methods.fitted import FittedModel, net_beside, with_expected_rates
from credcore.methods.history import contract_table
from credcore.methods.parameters import OF, explain_parameter
from credcore.methods.registry import METHODS
from credcore.methods.specification import AUTO, NET_METHOD, PUBLISHED_METHOD, ModelSpec
