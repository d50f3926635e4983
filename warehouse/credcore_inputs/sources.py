"""The settings that say what an input's columns are called, and what its rows mean."""

from datetime import date
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from credcore_inputs.formats.settings import Form

FILE_NAME = "file name"

Kinds = dict[str, Literal["category", "curve"]]
Several = Annotated[tuple[str, ...], Field(min_length=1)]


class Source(Form):
    """What every input has."""

    contract: str | Several = "contract"
    """The column that identifies the contract, or several, which are joined by ` / `."""

    contract_pattern: str | None = None
    """A regular expression whose group is the part of the id that survives a renewal, such as
    `'(.*)-\\d\\d'`. An id that does not fit it stays whole."""

    period: str = "period"
    """The column of years, quarters, months, dates or period numbers."""

    id: str | Several | None = None
    """The column that identifies a claim, or several. Rows with one id are one claim. In the
    experience, it says that claims are joined to policies, whose exposure counts once."""

    evaluated: str | None = None
    """The column of evaluation dates, periods or lags, when rows are cumulative snapshots. Each
    claim or cell takes its latest. `file name` takes the date from each file's name."""

    missing: tuple[float, ...] = ()
    """Numbers that mean blank, such as `[-999, 9999999]`."""

    sum_rows: bool = False
    """Add up rows that share a claim or a cell, even where they look like snapshots or a join."""

    one_currency: bool = False
    """The amounts are all in one currency, whatever a column or a header says."""

    @field_validator("contract_pattern")
    @classmethod
    def _one_group(cls, pattern: str | None) -> str | None:
        from credcore.experience import checked_pattern  # loads Polars

        return checked_pattern(pattern)

    @property
    def dated_by_name(self) -> bool:
        return self.evaluated == FILE_NAME


class ExperienceSource(Source):
    """Rows of contract and period, with their exposure and, without a claims file, their loss."""

    name: str | None = None
    """The column of the insured's name, shown beside the id."""

    loss: str | Several | None = None
    """The column of losses, or several to sum; `loss` when unset. Not read when there is a claims
    file."""

    exposure: str | None = None
    """The column of exposures. When unset, the column `exposure` is used if there is one."""

    segment: str | None = None
    """The column that splits the portfolio into segments, each with its own structure."""

    current_rate: str | None = None
    """The column of the rates now charged, per unit of exposure."""

    exposure_repeats: bool = False
    """Rows with no `id` repeat their policy's exposure, which counts once."""

    exposure_is_premium: bool = False
    """The exposure is the premium charged, so the current rate is 1 and a rate is a modifier."""

    factors: tuple[str | Kinds, ...] | Kinds = ()
    """The columns of rating factors. Text is a category and a number a curve, unless a table says
    otherwise: `{ Class = "category", Deductible = "curve" }`."""

    manual_rate: str | None = None
    """The column of your own tariff's rates, per unit of exposure."""

    claim_count: str | None = None
    """The column of numbers of claims."""

    levels: tuple[str, ...] = ()
    """The columns that place a contract in a hierarchy, from the top level down."""

    ratio: str | None = None
    """A column of losses per unit of exposure, in place of `loss`."""

    layout: Literal["long", "wide"] = "long"
    """`wide` is one row a contract and one column a period. The names of the loss, ratio and
    exposure are then prefixes, as `ratio` is of `ratio.1`, `ratio.2`."""

    start: str | None = None
    """The column of policies' first days. With `end`, it replaces `period`. A term that carries its
    own loss goes whole into the period of its start; other rows are shared by their days."""

    end: str | None = None
    """The column of policies' last days. An end on the start's day of the month, as in 1 July to
    1 July, is the first day without cover."""

    as_of: date | None = None
    """The day up to which exposure is earned and losses are known. When unset, every snapshot
    counts and every term is fully earned."""

    period_length: Literal["year", "half-year", "quarter", "month"] | None = None
    """The periods to group into. When unset, dates group into years, and quarters and months stay
    as they are."""

    year_end: str | None = None
    """The last day of the year as month and day, such as `06-30`. A year is named after the
    calendar year in which it ends."""

    blank_loss: Literal["zero", "unknown"] | None = None
    """What a blank loss beside a positive exposure means. When unset, such a row stops the run."""

    drop_negative_exposure: bool = False
    """Leave out the cells whose exposure nets below 0, and set their losses aside."""

    max_set_aside: float = Field(default=0.01, ge=0, le=1)
    """The largest share of all losses that may be set aside for lack of exposure."""

    @field_validator("year_end")
    @classmethod
    def _month_and_day(cls, text: str | None) -> str | None:
        if text is None:
            return None
        try:
            month, day = map(int, text.split("-"))
            return f"{date(2000, month, day):%m-%d}"
        except (ValueError, OverflowError):
            raise ValueError(f"give the month and day, such as \"06-30\", not '{text}'") from None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        from credcore.experience import factor_kinds  # loads Polars

        if self.loss is not None and self.ratio is not None:
            raise ValueError("set 'loss' or 'ratio', not both")
        if self.exposure_is_premium and self.current_rate is not None:
            raise ValueError(
                "'exposure_is_premium' makes the current rate 1; remove 'current_rate'"
            )
        factor_kinds(self.factors)
        if self.id is not None and (self.claim_count or self.ratio or self.layout == "wide"):
            raise ValueError(
                "with 'id', each row is a claim, so 'claim_count', 'ratio' and the wide layout do "
                "not apply"
            )
        if (self.start is None) != (self.end is None):
            raise ValueError("set both 'start' and 'end', or neither")
        if self.start is not None and self.layout == "wide":
            raise ValueError("'start' and 'end' cannot be used with the wide layout")
        if self.year_end is not None and self.period_length not in (None, "year"):
            raise ValueError("'year_end' needs yearly periods; shorter ones are calendar ones")
        return self


class ClaimsSource(Source):
    """One row a claim."""

    amount: str | Several = "amount"
    """The column of claim amounts, or several to sum. A negative amount is a recovery."""
