"""Turning premiums into charged rates, measuring their adequacy, and explaining their changes."""

from credcore.rating.adequacy import BRIDGE_COLUMNS, Adequacy, adequacy_from
from credcore.rating.causes import CAUSES, LAST_FIGURES, rate_causes
from credcore.rating.quotes import QUOTE_COLUMNS, Quoted, quoted_premiums, quoted_rates
from credcore.rating.rate_checks import FAR
from credcore.rating.rates import Rated, rate_premiums
from credcore.rating.repricing import LastYear, earlier_premiums
from credcore.rating.settings import Rating, check_override
from credcore.rating.steps import EFFECTS, STEP_LABELS, is_same_rate, net_of_caps
