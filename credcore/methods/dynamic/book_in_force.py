"""The contracts in force, whose totals set the overall rate level and the safety loading."""

from dataclasses import dataclass

import polars as pl

from credcore.methods.dynamic.pricing import DynamicParameters, premiums_of, with_statistics
from credcore.tariff import CodedBook, Tariff

_RATE_COLUMNS = ("collective", "expected_rate", "premium", "exposure_change")


@dataclass(frozen=True)
class BookInForce:
    """The `contracts` in force with their statistics, and the `exposure` that weights each one."""

    contracts: pl.DataFrame
    exposure: pl.Series

    @classmethod
    def of(cls, book: CodedBook, statistics: pl.DataFrame, tariff: Tariff) -> "BookInForce":
        """Return the contracts in force. If none has a renewal exposure, all get equal weights."""
        rows = with_statistics(book.portfolio, statistics, tariff).filter("in_force")
        exposure = rows["renewal_exposure"].fill_null(0)
        return cls(rows, exposure if exposure.sum() else exposure + book.mean_exposure)

    def price(self, fitted: DynamicParameters) -> pl.DataFrame:
        """Return each contract's rates, and its `expected_loss` and `margin` in money."""
        rates = premiums_of(self.contracts, fitted).select(_RATE_COLUMNS)
        exposure = pl.lit(self.exposure)
        return rates.with_columns(
            *self.contracts["contract", "segment"],
            exposure=exposure,
            expected_loss=exposure * pl.col("expected_rate"),
            margin=exposure * (pl.col("premium") - pl.col("expected_rate")),
        )
