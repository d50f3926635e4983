"""Checks, made while files are read, that their rows mean what the settings say."""

import re
from collections import defaultdict
from collections.abc import Iterator
from datetime import date

import polars as pl

from credcore.experience import Misreading, MisreadingCheck, base_role, format_settings, parts_of
from credcore.findings import Finding
from credcore_inputs.formats.headers import fold_name
from credcore_inputs.formats.tables import cell
from credcore_inputs.rows.layout import Layout
from credcore_inputs.rows.terms import STARTS, TermChecks
from credcore_inputs.rows.valuations import time_order
from credcore_inputs.sources import ClaimsSource, SourceSettings
from credcore_inputs.values.calendar import Calendar
from credcore_inputs.values.ids import as_text
from credcore_inputs.values.period_formats import Period

_MONEY = ("loss", "amount")
_CURRENCY_COLUMN = r".*(?:currency|währung|waehrung|devise|moneda)(?:code|cd)?|ccy|curr?|valuta"
_CURRENCY = r"[$€£¥]|(?<![a-z])(?:usd|eur|gbp|chf|cad|aud|jpy)(?![a-z])"
_CODES = {"$": "USD", "US$": "USD", "€": "EUR", "EURO": "EUR", "£": "GBP", "¥": "JPY"}
_MOST_COLUMNS = 200


class SourceChecks:
    """Collects evidence that an input's files are being misread, and then gives findings.

    It runs `MisreadingCheck`, as is done for data frames, and also checks currencies and policy
    dates.
    """

    def __init__(self, source: SourceSettings, as_of: date | None) -> None:
        self._source, self.terms = source, TermChecks(as_of)
        self._table = "claims" if isinstance(source, ClaimsSource) else "experience"
        self._misreading = MisreadingCheck(self._table)
        self._currencies: dict[str, dict[str, str]] = defaultdict(dict)
        """For each column that says so, the currencies and where each is first seen."""

    def add_cells(self, rows: pl.DataFrame, raw: pl.DataFrame, layout: Layout) -> None:
        """Record a batch's currencies, and its placeholder values such as -999.

        Call this before columns such as paid and outstanding are summed into one amount.
        """
        place, headers = f"{layout.table.name}, {layout.table.unit}", layout.table.headers
        for role in (*layout.numbers, *layout.factors):
            if rows[role].dtype.is_float():
                header, missing = layout.header(role), self._source.missing
                self._misreading.add_sentinels(rows, role, header, place, missing)

        money = [role for role in layout.numbers if base_role(role) in _MONEY]
        stated = [re.search(_CURRENCY, layout.header(role).casefold()) for role in money]
        for unit in filter(None, stated):
            self._currencies[""].setdefault(_currency_code(unit[0]), layout.table.name)
        segment = layout.places.get("segment", {}).get("", ())
        for number, header in enumerate(headers if money and not any(stated) else ()):
            if re.fullmatch(_CURRENCY_COLUMN, fold_name(header)) and number not in segment:
                named = rows.select("line", unit=as_text(raw[cell(number)].gather(rows["row"])))
                for line, unit in (
                    named.drop_nulls().unique("unit", keep="first").sort("line").head(50).rows()
                ):
                    if re.fullmatch(r"[^\d]{1,20}", unit.strip()):
                        self._currencies[header].setdefault(_currency_code(unit), f"{place} {line}")

    def add_rows(self, rows: pl.DataFrame, raw: pl.DataFrame, layout: Layout) -> None:
        """Record a batch's policy dates, and sample its rows to look for signs of misreading.

        Call this after the columns that identify a contract have been joined into one id.
        """
        if "start" in rows:
            self.terms.add_rows(rows, f"{layout.table.name}, {layout.table.unit}")
        unused = [(n, h) for n, h in enumerate(layout.table.headers) if h and n not in layout.used]
        key = parts_of("contract", layout.places) if self._source.contract_pattern else []

        def unused_at(chosen: pl.Series) -> dict[str, pl.Series]:
            places = rows["row"].gather(chosen)
            return {h: _stripped(raw[cell(n)].gather(places)) for n, h in unused[:_MOST_COLUMNS]}

        def key_at(chosen: pl.Series) -> dict[str, pl.Series]:
            return {layout.header(r): _stripped(rows[f"raw {r}"].gather(chosen)) for r in key}

        dated = rows.with_columns(period=layout.dates[0], dated=f"raw {layout.dates[0]}")
        self._misreading.add_rows(dated, unused_at, key_at)

    def part(self) -> "SourceChecks":
        """Return an empty collector with the same settings, for the next part of the input."""
        part = SourceChecks(self._source, self.terms.as_of)
        part._misreading.highest_hash = self._misreading.highest_hash
        return part

    def merge(self, later: "SourceChecks") -> None:
        """Add the evidence that `later` collected from the next part of the input."""
        self.terms.merge(later.terms)
        self._misreading.merge(later._misreading)
        for header, units in later._currencies.items():
            for unit, place in units.items():
                self._currencies[header].setdefault(unit, place)

    def findings(self, headers: dict[str, str], calendar: Calendar) -> Iterator[Finding]:
        """Yield the findings on currencies, policy dates, codes such as -999, and repeated rows."""
        yield from self._mixed_currencies()
        yield from self.terms.findings(calendar)
        yield from self._misreading.sentinel_findings()
        if self._source.sum_rows:
            return
        findings = self._misreading.sample_findings(headers, time_order)
        once = getattr(self._source, "exposure_repeats", False)
        yield from (f for f in findings if not (once and f.kind == "exposure-repeats"))

    def starts_with_periods(self, calendar: Calendar) -> bool:
        """Return whether the sampled policies have start dates, all on a period's first day."""
        sample, unused = self._misreading.sample, self._misreading.sampled_columns()
        if sample is None or calendar.length == "ordinal":
            return False
        starts = (v for h, v in unused.items() if re.fullmatch(STARTS, fold_name(h)))
        for text in (sample["dated"], *starts):
            days = time_order(text.drop_nulls().unique(maintain_order=True).head(200))
            if days is not None and len(days) and (days > date(1900, 1, 1).toordinal()).all():
                periods = {day: calendar.place(Period("date", day)) for day in days}
                return all(
                    p and calendar.first_day(p).toordinal() == day for day, p in periods.items()
                )
        return False

    def _mixed_currencies(self) -> Iterator[Misreading]:
        """Yield a critical finding if the amounts are in several currencies."""
        for header, found in self._currencies.items():
            if len(found) > 1 and not self._source.one_currency:
                where = f"the column '{header}'" if header else "their headers"
                listed = "; ".join(f"{unit} in {place}" for unit, place in list(found.items())[:5])
                message = (
                    f"The amounts are in different currencies, by {where}: "
                    f"{listed}. credcore converts nothing, so convert them, or price each currency "
                    "by itself. If they are converted already, set "
                    f"{format_settings({'one_currency': True}, self._table)}."
                )
                yield Misreading("critical", "mixed-currencies", message, table=self._table)


def _stripped(cells: pl.Series) -> pl.Series:
    return as_text(cells).str.strip_chars().replace("", None)


def _currency_code(unit: str) -> str:
    return _CODES.get(name := unit.strip().upper(), name)
