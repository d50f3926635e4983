"""The schema of a saved model. Its field names are public: add to them, and never rename one."""

from datetime import date
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, PositiveInt

from credcore.experience import Adjustments
from credcore.rating import Rating

VERSION = 1

Fraction = Annotated[float, Field(ge=0, le=1)]
NotNegative = Annotated[float, Field(ge=0)]
Positive = Annotated[float, Field(gt=0)]
BySegment = list[NotNegative]
"""A value for each of `Dynamic.segments`, and a last one for the whole book."""


class Part(BaseModel):
    """The base of every object in the file."""

    model_config = ConfigDict(extra="forbid", ser_json_inf_nan="strings", defer_build=True)


class RatingFactor(Part):
    name: str
    kind: Literal["category", "curve"]


class TariffTerm(Part):
    """A category with its `levels`, or a curve with its `knots`. The segment has no `factor`."""

    factor: str | None
    levels: list[str] | None = None
    knots: list[float] | None = None
    has_blanks: bool = False


class Coefficients(Part):
    """The `intercept`, and a list for each term. A curve's last value is that of a blank."""

    intercept: float
    terms: list[list[float]]


class SavedTariff(Part):
    terms: list[TariffTerm]
    mean_manual_rate: float | None
    coefficients: Coefficients
    variances: Coefficients


class SegmentStructure(Part):
    """One segment under a classical method. `groups` has a hierarchy's lowest groups."""

    parameters: dict[str, float]
    newcomer_rmse: float | None
    details: dict[str, float]
    groups: list[tuple[list[str], dict[str, float]]] = []


class Classical(Part):
    segments: dict[str, SegmentStructure]
    balance_factors: dict[str, float]


class ExpectedValue(Part):
    """A tariff, and for each segment the level of each period."""

    coefficients: Coefficients
    period_levels: list[list[Positive]]


class ResidualLimit(Part):
    large_volume: BySegment
    residual: BySegment


class LargeLosses(Part):
    tariff: ExpectedValue
    first_winsorising: ResidualLimit
    k: BySegment
    winsorising: ResidualLimit
    cap: ResidualLimit
    cap_tariff: ExpectedValue | None


class Signal(Part):
    expected: ExpectedValue
    k: BySegment
    share: Fraction


class SafetyLoading(Part):
    intercept: float
    slopes: tuple[float, float, float]
    lowest_covariates: tuple[float, float, float]
    highest_covariates: tuple[float, float, float]
    typical_volatility: float
    mean_volatility_scores: list[float]
    variance: float
    least_loading: float
    highest_premium: float | None
    margin_scale: float


class Dynamic(Part):
    periods: list[int]
    periods_per_year: PositiveInt
    segments: list[str]
    large_losses: LargeLosses
    large_counts: LargeLosses | None
    signals: dict[Literal["capped", "winsorised", "counts"], Signal]
    severity_k: Positive | None
    volume_includes_level: bool
    persistence: Fraction
    exposure_lag: Fraction
    level: Positive
    loading: SafetyLoading
    between: NotNegative
    level_variance: BySegment
    mean_exposure: Positive


class ValuationColumn(Part):
    """How the column `evaluated` was read."""

    kind: Literal["date", "period", "short year", "lag"]
    steps_per_period: int
    origin: int
    days_late: int


class ExperienceBasis(Part):
    """What the book's own data decided. Valuations are counted in twelfths of a period."""

    periods: list[int]
    development: dict[int, float]
    trend: float
    last_period_known: int | None
    valuation_used: int | None
    newest_valuation: int | None
    valuation_columns: list[ValuationColumn | None]
    development_by_age: dict[int, float]
    in_force_on: date | None


class FrameInput(Part):
    """How `credcore.fit` read its frames. The columns are listed by their role."""

    columns: dict[str, list[str]]
    claim_columns: dict[str, list[str]] | None
    period_labels: list[str] | None
    contract_pattern: str | None
    missing: list[float]
    as_of: date | None
    blank_loss: Literal["zero", "unknown"] | None
    max_set_aside: float
    exposure_is_premium: bool
    exposure_repeats: bool


class FileInput(Part):
    """How a run read its files: its `[experience]` and `[claims]`, without their locations."""

    experience: dict[str, Any]
    claims: dict[str, Any] | None
    period_length: Literal["year", "half-year", "quarter", "month", "ordinal"]
    has_exposure: bool


class Document(Part):
    """A saved model. The fields from `adjustments` on say how to read and rate what is quoted."""

    version: int
    method: str
    principle: str | dict[str, str]
    options: dict[str, Any]
    pricing_period: int
    periods_ahead: int
    decay: Fraction
    excess_loads: dict[str, float]
    factors: list[RatingFactor]
    tariff: SavedTariff | None
    classical: Classical | None = None
    expected_losses: Classical | None = None
    dynamic: Dynamic | None = None
    adjustments: Adjustments | None = None
    basis: ExperienceBasis | None = None
    frames: FrameInput | None = None
    files: FileInput | None = None
    rating: Rating | None = None
    run_digest: str | None = None

    def as_file(self) -> str:
        """Return the JSON, indented for people to read."""
        return self.model_dump_json(indent=1) + "\n"
