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
    """The base class of every JSON object in a saved model. It refuses unknown fields."""

    model_config = ConfigDict(extra="forbid", ser_json_inf_nan="strings", defer_build=True)


class RatingFactor(Part):
    """A rating factor's name, and whether it is categorical or a numeric curve."""

    name: str
    kind: Literal["category", "curve"]


class TariffTerm(Part):
    """One factor of the tariff: categorical with its `levels`, or a numeric curve with its `knots`.

    `factor` is None if the term rates the contract's segment rather than a rating factor.
    """

    factor: str | None
    levels: list[str] | None = None
    knots: list[float] | None = None
    has_blanks: bool = False


class Coefficients(Part):
    """A tariff's coefficients: the `intercept`, and a list for each rating factor.

    The last value in a numeric factor's list is the coefficient for a missing value.
    """

    intercept: float
    terms: list[list[float]]


class SavedTariff(Part):
    """A tariff: its terms, their coefficients, and the variances of the coefficients."""

    terms: list[TariffTerm]
    mean_manual_rate: float | None
    coefficients: Coefficients
    variances: Coefficients


class SegmentStructure(Part):
    """One segment's saved structure parameters, for any method but `dynamic`.

    For the method `hierarchical`, `groups` has each lowest group's labels from the top down, and
    its estimates.
    """

    parameters: dict[str, float]
    newcomer_rmse: float | None
    details: dict[str, float]
    groups: list[tuple[list[str], dict[str, float]]] = []


class Classical(Part):
    """The saved parameters of any method but `dynamic`, by segment.

    They include any factors that scale the premiums to the requested safety loading.
    """

    segments: dict[str, SegmentStructure]
    balance_factors: dict[str, float]


class ExpectedValue(Part):
    """A saved model of expected losses or counts: a tariff times a factor by segment and period."""

    coefficients: Coefficients
    period_levels: list[list[Positive]]


class ResidualLimit(Part):
    """An upper limit on a cell's loss, stated for each segment as a standardised residual."""

    large_volume: BySegment
    residual: BySegment


class LargeLosses(Part):
    """The rules by which `dynamic` winsorises and caps losses or claim counts."""

    tariff: ExpectedValue
    first_winsorising: ResidualLimit
    k: BySegment
    winsorising: ResidualLimit
    cap: ResidualLimit
    cap_tariff: ExpectedValue | None


class Signal(Part):
    """One series that the method `dynamic` filters: capped losses, winsorised losses or counts.

    It has the model of its expected value, its credibility constant k, and its share of the
    experience modifier.
    """

    expected: ExpectedValue
    k: BySegment
    share: Fraction


class SafetyLoading(Part):
    """The saved safety loading of the method `dynamic`: a log-linear model, with its bounds.

    The covariates are the log net premium, the log exposure and the volatility of the contract's
    losses.
    """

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
    """The fitted parameters of the method `dynamic`, apart from the tariff."""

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
    """How the column of valuation dates or lags, `evaluated`, was interpreted."""

    kind: Literal["date", "period", "short year", "lag"]
    steps_per_period: int
    origin: int
    days_late: int


class ExperienceBasis(Part):
    """The periods, development factors and trend that were derived from the fitted data.

    Valuation dates are counted in twelfths of a period.
    """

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
    """The settings with which `credcore.fit` read its frames.

    The user's column names are listed by their purpose, such as `loss` or `contract`.
    """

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
    """The settings with which a run read its input files.

    They are the sections `[experience]` and `[claims]` of the settings file, without the file
    paths.
    """

    experience: dict[str, Any]
    claims: dict[str, Any] | None
    period_length: Literal["year", "half-year", "quarter", "month", "ordinal"]
    has_exposure: bool


class Document(Part):
    """A whole saved model.

    The fields from `adjustments` onwards say how to read and rate the rows that are quoted.
    """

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
