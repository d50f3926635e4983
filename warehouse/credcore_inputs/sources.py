"""The settings that say what an input's columns are called, and what its rows mean."""

from datetime import date
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from credcore_inputs.formats.settings import FileSettings

FILE_NAME = "file name"

Kinds = dict[str, Literal["category", "curve"]]
Several = Annotated[tuple[str, ...], Field(min_length=1)]


class SourceSettings(FileSettings):
    """The settings that the experience input and the claims input have in common."""

    contract: str | Several = "contract"
    """The column that identifies the contract. If several are given, their values are joined with `
    / `."""

    contract_pattern: str | None = None
    """A regular expression for ids that change at renewal, such as `'(.*)-\\d\\d'`. Its one group
    is the part of the id that stays the same. An id that does not match is kept whole."""

    period: str = "period"
    """The column of years, quarters, months, dates or period numbers."""

    id: str | Several | None = None
    """The column or columns that identify a claim. Rows with the same id are one claim. In the
    experience, setting it means that claims are joined to their policies, and each policy's
    exposure then counts once."""

    evaluated: str | None = None
    """The column of valuation dates, periods or lags, if the rows are cumulative snapshots. Only
    the latest snapshot of each claim or cell counts. Give `file name` to take the date from each
    file's name."""

    missing: tuple[float, ...] = ()
    """Numbers that are codes for an unknown value, such as `[-999, 9999999]`. They are read as
    blank."""

    sum_rows: bool = False
    """Add up rows that share a claim or a cell, even if they look like snapshots or like claims
    joined to policies."""

    one_currency: bool = False
    """Confirm that all amounts are in one currency, even if a column or a header names several."""

    @field_validator("contract_pattern")
    @classmethod
    def _one_group(cls, pattern: str | None) -> str | None:
        from credcore.experience import checked_pattern  # loads Polars

        return checked_pattern(pattern)

    @property
    def dated_by_name(self) -> bool:
        """Whether each file's valuation date is taken from its name."""
        return self.evaluated == FILE_NAME


class ExperienceSource(SourceSettings):
    """The settings of the experience: rows with a contract, a period and an exposure.

    The rows also give the losses, unless there is a claims file.
    """

    name: str | None = None
    """The column of the insured's name, shown beside the id."""

    loss: str | Several | None = None
    """The column of losses, or several columns to add up. When unset, the column `loss` is used. It
    is not read when there is a claims file."""

    exposure: str | None = None
    """The column of exposures. When unset, the column `exposure` is used if there is one."""

    segment: str | None = None
    """The column that splits the portfolio into segments. Each segment gets its own structure
    parameters."""

    current_rate: str | None = None
    """The column of the rates now charged, per unit of exposure."""

    exposure_repeats: bool = False
    """Count a policy's exposure once, when it repeats on several rows with no claim `id`."""

    exposure_is_premium: bool = False
    """Treat the exposure as the premium charged. The current rate is then 1, and each new rate is a
    multiplier of that premium."""

    factors: tuple[str | Kinds, ...] | Kinds = ()
    """The columns of rating factors. A text column is fitted as a category, and a numeric column as
    a curve. To choose for yourself, give a table such as `{ Class = "category", Deductible =
    "curve" }`."""

    manual_rate: str | None = None
    """The column of your own tariff's rates, per unit of exposure."""

    claim_count: str | None = None
    """The column of numbers of claims."""

    levels: tuple[str, ...] = ()
    """The columns that place a contract in a hierarchy, from the top level down."""

    ratio: str | None = None
    """A column of losses per unit of exposure, in place of `loss`."""

    layout: Literal["long", "wide"] = "long"
    """Use `wide` for a table with one row per contract and one column per period. The settings
    `loss`, `ratio` and `exposure` then give the prefix of those columns, such as `ratio` for
    `ratio.1`, `ratio.2`."""

    start: str | None = None
    """The column of policy start dates. With `end`, it replaces `period`. A term that carries its
    own loss is placed whole in the period of its start. Other rows are shared among periods by
    days."""

    end: str | None = None
    """The column of policy end dates, each the last day of cover. An end on the same day of the
    month as the start, as in 1 July to 1 July, is taken as the first day without cover."""

    as_of: date | None = None
    """The day up to which exposure is earned and losses are known. When unset, every snapshot
    counts and every term is fully earned."""

    period_length: Literal["year", "half-year", "quarter", "month"] | None = None
    """The length of the periods into which rows are grouped. When unset, dates are grouped into
    years, and quarters and months stay as they are."""

    year_end: str | None = None
    """The last day of the year as month and day, such as `06-30`. A year is named after the
    calendar year in which it ends."""

    blank_loss: Literal["zero", "unknown"] | None = None
    """How to read a blank loss on a row with exposure: as `zero`, or as `unknown`, which leaves the
    row out. When unset, such a row stops the run."""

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


class ClaimsSource(SourceSettings):
    """The settings of a list of claims, with one row per claim."""

    amount: str | Several = "amount"
    """The column of claim amounts, or several to sum. A negative amount is a recovery."""
