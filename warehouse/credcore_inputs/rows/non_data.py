"""Detection of non-data rows: blanks, repeated headers, units, footers and labelled totals."""

import polars as pl

from credcore_inputs.formats.headers import fold_name
from credcore_inputs.formats.tables import cell
from credcore_inputs.rows.layout import Layout
from credcore_inputs.values.ids import as_text

_TOTAL = (
    r"(?:(?:grand|sub|sous)[- ]?)?total(?:s|e|es|t)?|totaux|(?:sub|eind)?totaal"
    r"|(?:gesamt|zwischen|end)?summe|(?:ins)?gesamt|(?:gesamt|teil)?ergebnis|razem|celkem|yhteensä"
    r"|i alt|összesen|toplam|ukupno|итого|всего|合计|合計|总计|総計|小计|小計"
)
# Words for a total that could also be a contract's code.
_SHORT = r"sum|summa|suma|somme|all|alle|overall|portfolio|combined"
_NEVER_A_CONTRACT = (
    r"(?:grand|sub|sous)[- ]?total[es]?|(?:sub|eind)totaal|(?:gesamt|zwischen)(?:summe|ergebnis)"
    r"|totale? (?:général|general|geral|generale|complessivo)|(?:weighted )?average|mittelwert"
)
_GENERIC = (
    r"\d+|all|overall|portfolio|book|contracts?|polic(?:y|ies)|years?|periods?|loss(?:es)?|claims?"
    r"|amounts?|exposures?|rows?|records?|of|for|in|eur|usd|gbp|chf"
)

SURELY_TOTAL = rf"(?i)^\W*(?:{_NEVER_A_CONTRACT})\W*$"
PLAIN_TOTAL = rf"(?i)^\W*(?:{_TOTAL})\W*$"
MAYBE_TOTAL = (
    rf"(?i)^\W*(?:{_TOTAL})(?:\W|$)|\W(?:{_TOTAL})\W*$"
    rf"|^\W*(?:{_NEVER_A_CONTRACT}|(?:{_SHORT})(?:\W+(?:{_GENERIC}))*)\W*$"
)

_LABELS = ("Total", "Totals", "Subtotal", "Grand Total", "Summe", "Gesamt", "Totaal", "Totale")
_IN_OTHER_COLUMNS = [*_LABELS, *map(str.upper, _LABELS)]
_STATISTIC = (
    r"(?i)^\W*(?:count|mean|avg|min(?:imum)?|max(?:imum)?|check(?: ?sum)?|anzahl|loss ratio)\W*$"
)
_RULE = r"^[-=_*+~`:|\s]*$"
_UNIT = (
    r"(?i)^(?:[(\[].*[)\]]|(?:in )?(?:\p{Sc}|eur|usd|gbp|chf|years?|yyyy|[dmy]+[-/.][-/.dmy]+|%|-"
    r"|units?|text|id|no\.?|number|count|date|name))$"
)
_FOOTER = (
    r"(?i)^(?:# |// |[^:]{1,40}:(?:\s|$))|^(?:(?:report )?(?:generated|printed|exported|created"
    r"|extracted|prepared|run)(?: (?:on|at|by|date))?|as (?:at|of)|source|notes?|page|date|user"
    r"|(?:number of )?(?:rows|records)|(?:row|record) count|stand|quelle|erstellt am)$"
)
_PROSE = r"\s|^\p{L}{5,}\W*$|^[`*(<\[]|^(?:END|EOF)$"


def total_subject(label: pl.Expr) -> pl.Expr:
    """Return what a label is the total of, such as `North` for `North Total`."""
    words = rf"(?i)^\W*(?:{_TOTAL})(?:\W+(?:for|of)\W+|\W*)|\W+(?:{_TOTAL})\W*$"
    return label.str.replace(words, "")


def totals_in_other_columns(raw: pl.DataFrame, layout: Layout) -> pl.Series | None:
    """Return a label such as `peril: Total` for each row whose text says that it is a total.

    The contract, date and number columns are not searched. The result is None if no row has a word
    for total.
    """
    read = [layout.places.get(role, {}) for role in ("contract", *layout.dates, *layout.numbers)]
    skipped = {place for places in read for same in places.values() for place in same}
    labels = []
    for place, header in enumerate(layout.table.headers):
        column = raw[cell(place)]
        if place not in skipped and column.dtype == pl.String:
            found = column.is_in(_IN_OTHER_COLUMNS)
            if found.any():
                labels.append(pl.when(found).then(pl.lit(f"{header}: ") + pl.lit(column)))
    return pl.select(pl.coalesce(labels)).to_series() if labels else None


def classify(
    rows: pl.DataFrame, raw: pl.DataFrame, earlier: pl.DataFrame | None, layout: Layout
) -> pl.DataFrame:
    """Classify rows that do not look like data, adding `non_data`, `label` and `no_period`.

    `non_data` is "blank", "header", "total" or "note", or null for a row that is data after all.
    `label` is the row's first filled cell.

    `rows` must have `row` (the position in `raw`), `contract`, `dated` (it has a readable period)
    and `figures` (it has a number). `earlier` is the batch before `raw`.
    """
    headers = layout.table.headers
    texts = [
        as_text(raw[cell(n)].gather(rows["row"])).str.strip_chars().replace("", None)
        for n in range(len(headers))
    ]
    frame = rows.with_columns(texts)
    cells = [pl.col(cell(n)) for n in range(len(headers))]

    def columns(roles: list[str]) -> list[pl.Expr]:
        places = (same for role in roles for same in layout.places.get(role, {}).values())
        return [cells[same[0]] for same in places]

    def every(chosen: list[pl.Expr], pattern: str = "^$") -> pl.Expr:
        """Return an expression for whether all the `chosen` cells are blank or match `pattern`."""
        return pl.all_horizontal(True, *(c.str.contains(pattern).fill_null(True) for c in chosen))

    frame = frame.with_columns(
        label=pl.coalesce(cells),
        filled=pl.sum_horizontal(column.is_not_null() for column in cells),
        when=pl.coalesce(*columns(layout.dates), pl.lit(None, pl.String)),
    )
    contract, label, when = pl.col("contract"), pl.col("label"), pl.col("when")
    dated, figures = pl.col("dated"), pl.col("figures")
    used, numbers = columns(list(layout.places)), columns(layout.numbers)
    undated = ~dated | layout.wide
    no_period = when.is_null() | when.str.contains(rf"{_RULE}|^\d{{4}} ?(?:[-–]|to) ?\d{{4}}$")

    def names_a_total(text: pl.Expr) -> pl.Expr:
        plain = text.str.contains(f"{PLAIN_TOTAL}|{SURELY_TOTAL}")
        is_doubtful = text.str.contains(MAYBE_TOTAL) & no_period
        return plain | (is_doubtful & _has_known_subject(text, frame, raw, earlier))

    total = (
        (~dated & (names_a_total(contract) | when.str.contains(MAYBE_TOTAL)))
        | (~dated & no_period & label.str.contains(_STATISTIC))
        | (contract.is_null() & names_a_total(label))
        | (~dated & no_period & label.str.contains(f"{PLAIN_TOTAL}|{SURELY_TOTAL}"))
    )
    brief = pl.col("filled") <= 2
    lone = undated & (pl.col("filled") == 1) & ~figures & label.str.contains(_PROSE)
    note = (
        (every(used) & brief)
        | (lone & ~_begins_an_id(frame.filter(lone)["label"], raw, layout))
        | (label.str.contains(_FOOTER) & ~figures & (undated | (every(numbers) & brief)))
        | (~dated & (pl.col("row") == 0) & (earlier is None) & every(used, _UNIT))
    )
    kind = (
        pl.when(every(cells, _RULE))
        .then(pl.lit("blank"))
        .when(_repeats_header(frame, layout))
        .then(pl.lit("header"))
        .when(total)
        .then(pl.lit("total"))
        .when(note)
        .then(pl.lit("note"))
    )
    frame = frame.with_columns(non_data=kind, no_period=no_period)
    if "fields" in rows and not layout.wide:
        # Below a total, a note or a blank row, a sentence may be split at its commas.
        stretch = pl.col("row") - pl.int_range(pl.len())
        below = pl.col("non_data").is_not_null().cum_max().over(stretch)
        split = pl.col("fields").is_not_null()
        prose = split & ~figures & label.str.contains(" ") & every(cells, r"\p{L}{2}")
        prose &= ~_begins_an_id(frame.filter(prose)["label"], raw.filter(~split), layout)
        sentence = pl.when(below & prose).then(pl.lit("note"))
        frame = frame.with_columns(pl.coalesce("non_data", sentence))
    return frame.select(*rows.columns, "label", "non_data", "no_period")


def _repeats_header(frame: pl.DataFrame, layout: Layout) -> pl.Series:
    """Return which rows repeat the header in every column that is used."""
    same = pl.repeat(True, frame.height, eager=True)
    for place in sorted(layout.used):
        column, header = frame[cell(place)], fold_name(layout.table.headers[place])
        spellings = [t for t in column.filter(same).unique() if fold_name(t or "") == header]
        same &= column.is_in(spellings).fill_null(False)
    return same


def _has_known_subject(
    text: pl.Expr, frame: pl.DataFrame, raw: pl.DataFrame, earlier: pl.DataFrame | None
) -> pl.Expr:
    """Return an expression for whether a label such as `North Total` plausibly names a total.

    It does if the rest of the label (`North`) is a value in this batch or the one before, or is
    only a generic word.
    """
    subjects = frame.select(total_subject(text.filter(text.str.contains(MAYBE_TOTAL))).unique())
    wanted = subjects.to_series().implode()
    found: set[str] = set()
    for batch in (raw, earlier) if subjects.height else ():
        for column in batch.select(pl.col("^cell .*$")) if batch is not None else ():
            values = as_text(column).str.strip_chars()
            found.update(values.filter(values.is_in(wanted)).unique())
    generic = total_subject(text).str.contains(rf"(?i)^\W*(?:(?:{_GENERIC}|{_SHORT})(?:\W+|$))*$")
    # A label that has no subject of its own would find itself in the table.
    return generic | (total_subject(text).is_in(list(found)) & (total_subject(text) != text))


def _begins_an_id(labels: pl.Series, raw: pl.DataFrame, layout: Layout) -> pl.Expr:
    """Return a mask of the rows whose label is in `labels` and is the start of a contract's id.

    Such a row may be a line of data that was cut short, and must not be dropped as a footer.
    """
    if labels.is_empty():
        return pl.lit(False)
    others = pl.sum_horizontal(pl.col("^cell .*$").is_not_null()) > 1
    ids = as_text(raw.filter(others)[cell(layout.places["contract"][""][0])])
    ids, labels = ids.drop_nulls().str.strip_chars().unique().sort(), labels.unique()
    if ids.is_empty():
        return pl.lit(False)
    following = ids.gather(ids.search_sorted(labels).clip(0, len(ids) - 1))
    begun = pl.select(pl.lit(following).str.starts_with(pl.lit(labels))).to_series()
    return pl.col("label").is_in(labels.filter(begun).implode())
