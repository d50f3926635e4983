"""The parsing of numbers as people write them, and the detection of a column's decimal mark."""

from collections.abc import Iterable

import polars as pl

_CODES = (
    "AED ARS AUD BGN BRL CAD CHF CLP CNY COP CZK DKK EGP EUR GBP HKD HUF IDR ILS INR ISK JPY KES "
    "KRW MAD MXN MYR NGN NOK NZD PEN PHP PKR PLN RMB RON RUB SAR SEK SGD THB TRY TWD UAH USD "
    "VND ZAR"
)
_CURRENCY = (
    rf"(?:(?i:{'|'.join(_CODES.split())}|euros?|s?fr\.?|kr\.?|rs\.?|zł|kč|lei)"
    r"|(?:US|CA?|AU?|NZ|HK|MX|NT|S|R)\$|\p{Sc}|Ft|RM|Rp|R|円|元)"
)
_LOOK_ALIKES = (
    dict.fromkeys("\u00a0\u2007\u2009\u202f\u3000\t", " ")
    | dict.fromkeys("\u200b\u200e\u200f\ufeff", "")
    | dict.fromkeys("−‐‑‒–—―", "-")
    | dict.fromkeys("’‘´", "'")
    | {chr(ord(plain) + 0xFEE0): plain for plain in "0123456789.,+-%()"}
)
_DASH = rf"^(?:{_CURRENCY} *)?--?(?: *{_CURRENCY})?$"
_SMALL_INTEGER = r"^(?:0|[1-9][0-9]{0,2})$"
_SIGNS = {"€": "EUR", "EURO": "EUR", "EUROS": "EUR", "£": "GBP", "US$": "$", "USD": "$"}


def _grammar(mark: str) -> str:
    """Return a regular expression for the formatted numbers that use this decimal mark."""
    point, other = (r"\.", ",") if mark == "." else (",", r"\.")
    grouped = [rf"[1-9][0-9]{{0,2}}(?:{gap}[0-9]{{3}})+" for gap in (other, " ", "'")]
    if mark == ".":
        grouped.append(r"[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}")  # lakhs and crores
    plain = rf"(?:[0-9]+(?:{point}[0-9]*)?|{point}[0-9]+)(?:[eE][-+]?[0-9]+)?"
    number, sign = rf"(?:{plain}|(?:{'|'.join(grouped)})(?:{point}[0-9]*)?)", _CURRENCY
    amount = rf"(?:{sign} *{number}|{number}(?: *(?:{sign}|%))?)"
    forms = (
        rf"[-+]? *{amount}",
        rf"{amount} *-",
        rf"\( *{amount} *\)",
        rf"{sign} *(?:[-+] *{number}|\( *{number} *\))",
        rf"(?:{number} *-|\( *{number} *\)) *(?:{sign}|%)",
    )
    return f"^(?:{'|'.join(forms)})$"


def parse_numbers(text: pl.Series, mark: str) -> pl.Series:
    """Parse text as numbers with the decimal `mark`. Blank, invalid or infinite values are null."""
    # Most values need only a cast. Parsing them all as formatted would add over half to a run.
    plain = text if mark == "." else text.str.replace_many([",", "."], [".", "x"])
    numbers = plain.cast(pl.Float64, strict=False)
    if numbers.null_count() > text.null_count():
        rest = (numbers.is_null() & text.is_not_null()).arg_true()
        numbers = numbers.scatter(rest, _parse_formatted(text.gather(rest), mark))
    return finite(numbers)


def finite(numbers: pl.Series) -> pl.Series:
    """Return the numbers with NaN and infinities replaced by null."""
    is_finite = numbers.is_finite()
    return numbers if is_finite.all() else numbers.set(~is_finite.fill_null(True), None)


def _parse_formatted(text: pl.Series, mark: str) -> pl.Series:
    """Parse numbers with thousands separators, currencies, percent signs or accounting signs."""
    cell = pl.col("text")
    tidied = (
        cell.str.replace_many(_LOOK_ALIKES)
        .str.strip_chars()
        .str.strip_prefix("'")
        .str.replace(r'^="(.*)"$', "$1")
        # 1.200,- and 1'200.- are whole amounts, not negative ones.
        .str.replace(r"([0-9][.,])--?( |$)", "${1}00$2")
    )
    digits = cell.str.replace_all(_CURRENCY, "").str.replace_many(
        [*" '()%", "," if mark == "." else ".", mark], [*[""] * 6, "."]
    )
    size = digits.str.strip_chars("+-").cast(pl.Float64, strict=False)
    size = pl.when(cell.str.contains("%", literal=True)).then(size / 100).otherwise(size)
    sign = pl.when(cell.str.contains(r"^[^0-9]*[-(]|-[^0-9]*$")).then(-1.0).otherwise(1.0)
    number = pl.when(cell.str.contains(_grammar(mark))).then(sign * size)
    frame = text.rename("text").to_frame().lazy().select(tidied)
    return frame.select(number.when(cell.str.contains(_DASH)).then(0.0)).collect().to_series()


def _shapes(text: pl.Series) -> pl.Series:
    """Replace the digits 2 to 9 by 1, so few distinct values remain but each keeps its format."""
    # Testing only the distinct shapes saves up to 4% of a run.
    return text.str.replace_many(list("23456789"), ["1"] * 8)


class NumberColumn:
    """Parses one numeric column of one file, and detects its decimal mark from the values."""

    def __init__(self, mark: str | None, *, expect_points: bool) -> None:
        self.mark = mark
        self.doubt: tuple[int, str] | None = None
        """The first line and value that fit both marks and were read with a point meanwhile."""
        self.assumed: str | None = None
        """A value that was given a decimal point only because that is usual in such a file."""
        self.currencies: set[str] = set()
        self._expect_points = expect_points
        self._doubtful: set[str] = set()
        self._has_integers = False

    def read(self, text: pl.Series) -> pl.Series:
        """Parse a batch of text as numbers, and note any currencies in it.

        The decimal mark is assumed to be a point until the values show which it is.
        """
        if self.mark is None:
            self._detect_mark(text.head(1000))
        if self.mark is None and len(text) > 1000:
            self._detect_mark(text)
        # A column with currency signs shows them at the top. Skipping the rest saves 6% of a run.
        if text.head(1000).str.contains(_CURRENCY).any():
            signed = text.filter(text.str.contains("[1-9]")).str.extract(_CURRENCY, 0)
            signs = (sign.upper().rstrip(".") for sign in signed.unique().drop_nulls())
            self.currencies |= {_SIGNS.get(sign, sign) for sign in signs}
        return parse_numbers(text, self.mark or ".")

    def _detect_mark(self, text: pl.Series) -> None:
        """Set the decimal mark to a point or a comma, if some values can be read with only one.

        Otherwise record the values that can be read with both.
        """
        self._has_integers = self._has_integers or text.str.contains(_SMALL_INTEGER).any()
        marked = text.str.contains_any([".", ",", "．", "，"]).fill_null(False)
        if not marked.any():
            return
        distinct, counts = _shapes(text.filter(marked)).value_counts().get_columns()
        point, comma = parse_numbers(distinct, "."), parse_numbers(distinct, ",")
        for_point = counts.filter(point.is_not_null() & comma.is_null()).sum()
        for_comma = counts.filter(comma.is_not_null() & point.is_null()).sum()
        if for_point or for_comma:
            self.mark = "." if for_point >= for_comma else ","
        else:
            self._doubtful.update(distinct.filter(point != comma))

    def record_ambiguous(self, text: pl.Series, lines: pl.Series) -> None:
        """Record the first value that could have either a decimal point or comma, with its line.

        Pass only rows of data, since a value such as `1,616` in an omitted total needs no decision.
        """
        if self.mark is None and self.doubt is None and self._doubtful:
            for first in _shapes(text.cast(pl.String)).is_in(list(self._doubtful)).arg_true()[:1]:
                self.doubt = lines[first], text[first]

    def merge(self, later: "NumberColumn") -> None:
        """Add what the parser `later` found in the next part of the same column."""
        self.mark, self.doubt = later.mark, self.doubt or later.doubt
        self._doubtful |= later._doubtful
        self._has_integers |= later._has_integers
        self.currencies |= later.currencies

    def resolve(self, neighbours: Iterable["NumberColumn"]) -> str | None:
        """Return the decimal mark for a column whose own values fit both a point and a comma.

        The evidence is the marks of the `neighbours` columns, currency signs, and whether the kind
        of file usually has decimal points. The result is None if the evidence is lacking or
        conflicts.
        """
        marks = {other.mark for other in neighbours if other.mark}
        shapes = pl.Series(list(self._doubtful), dtype=pl.String)
        dollars = shapes.str.contains(r"[$£][-( ]*[0-9]+,[0-9]{3}\)? *$")
        # No program writes both 950 and 1.500: it pads every number with zeros, or none.
        padded = shapes.str.contains(r"0\s*$") & self._has_integers
        decimals = shapes.str.contains(r"^[-+( ]*[0-9]+\.[0-9]+[-%) ]*$") & ~padded
        if any(shapes.filter(padded).str.contains(mark, literal=True).any() for mark in marks):
            return None
        if (dollars | (decimals & self._expect_points)).all():
            if self.doubt and not marks and not dollars.any():
                self.assumed = self.doubt[1]
            marks.add(".")
        return marks.pop() if len(marks) == 1 else None

    def problem(self, text: str) -> str:
        """Return why `text` could not be parsed, as the end of a sentence."""
        other = "." if self.mark == "," else ","
        if self.mark and parse_numbers(pl.Series([text]), other)[0] is not None:
            return f"does not fit the column's decimal mark, '{self.mark}'"
        return "is not a number"
