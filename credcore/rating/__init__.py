"""From premiums to charged rates."""

from credcore.rating.rates import EFFECTS, Rated, rate_premiums
from credcore.rating.settings import Rating, check_override
