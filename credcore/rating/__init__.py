"""From premiums to charged rates: each step, whether the rates are enough, and why they moved."""

from credcore.rating.adequacy import BRIDGED, Adequacy, adequacy_from
from credcore.rating.alarms import FAR
from credcore.rating.causes import CAUSES, IS_RENEWAL, LAST_FIGURES, rate_causes
from credcore.rating.histories import LastYear, earlier_premiums
from credcore.rating.quotes import QUOTE_COLUMNS, Quoted, quoted_premiums, quoted_rates
from credcore.rating.rates import Rated, rate_premiums
from credcore.rating.settings import Rating, check_override
from credcore.rating.steps import EFFECTS, STEP_LABELS, is_same_rate, net_of_caps
