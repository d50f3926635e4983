"""The findings from reading files: rows that were left out, and values that need a look."""

from collections.abc import Iterator, Sequence

from credcore.experience import unused_exposure_warning
from credcore.findings import Finding, Severity, plural
from credcore_inputs.guessing import roles_by_name
from credcore_inputs.rows.examples import display
from credcore_inputs.rows.layout import ColumnRequest, closest_header
from credcore_inputs.rows.parsing import FileRows
from credcore_inputs.rows.results import InputFile

_MESSAGES: dict[str, tuple[Severity, str, str, str]] = {
    "total": ("note", "total-rows", "total row", "Left out {}."),
    "header": ("note", "repeated-headers", "repeated header", "Left out {}."),
    "note": ("note", "text-rows", "text row", "Left out {}."),
    "kept": (
        "warning",
        "total-rows-kept",
        "row",
        "Kept {} as data, because the figures are not the sum of other rows. If they are "
        'totals, set total_rows = "drop".',
    ),
    "similar": (
        "warning",
        "similar-ids",
        "row",
        "The ids of {} differ from others only in case, spacing or how a character is typed, "
        "and are separate contracts.",
    ),
    "rounded": (
        "warning",
        "rounded-ids",
        "row",
        "A spreadsheet seems to have rounded the ids of {}, so different contracts may now share "
        "one. Export the ids as text.",
    ),
}


def reading_findings(
    files: Sequence[FileRows], inputs: Sequence[InputFile], request: ColumnRequest
) -> Iterator[Finding]:
    """Yield the findings on non-data rows, doubtful ids, copied files and unused columns."""
    for key, (severity, kind, noun, sentence) in _MESSAGES.items():
        if count := sum(file.noted[key].count for file in files):
            places = [
                f"{file.layout.table.path.name}, {file.layout.table.unit} {line}"
                + (f", {display(label)}" if label else "")
                for file in files
                for line, label in file.noted[key].examples
            ][:3]
            listed = "; ".join([*places, "…"] if count > len(places) else places)
            message = sentence.format(f"{plural(count, noun)} ({listed})")
            yield Finding(severity, kind, message, count)
    first_with: dict[str, str] = {}
    for file, found in zip(files, inputs, strict=True):
        yield from _file_findings(file, request)
        name = file.layout.table.path.name
        if found.sha256 in first_with and found.rows:
            message = f"{name} is a copy of {first_with[found.sha256]}, so its rows count twice."
            yield Finding("warning", "copied-file", message, found.rows)
        first_with.setdefault(found.sha256, name)
    layout = files[0].layout
    for role, text in files[0].parsers.factors.nearly_curves.items():
        message = (
            f"The factor {display(layout.header(role))} is mostly numbers, but was read as a "
            f"category because of {display(text)}. Leave such cells blank to fit a curve, or "
            f'confirm with factors = {{ "{layout.header(role)}" = "category" }}.'
        )
        yield Finding("warning", "factor-read-as-category", message)
    if "exposure" in request.optional and "exposure" not in layout.places:
        if "start" in layout.dates:
            message = "With no exposure column, exposure is the share of each period in force."
            yield Finding("note", "exposure-from-dates", message)
        # In a wide table, any unused column for the first period is likely to be its weight.
        weights = (name for name in layout.unused() if name.endswith(tuple(layout.periods[:1])))
        near = closest_header("exposure", layout.unused()) or next(weights, None)
        near = near or roles_by_name(layout.unused()).get("exposure")
        yield from unused_exposure_warning(layout.unused(), near)


def _file_findings(file: FileRows, request: ColumnRequest) -> Iterator[Finding]:
    """Yield the findings on one file's format, such as a guessed encoding or decimal mark."""
    layout, name = file.layout, file.layout.table.path.name
    if not file.count:
        yield Finding("warning", "empty-file", f"{name} has a header but no rows of data.")
    if (value := file.ending.unterminated_value(file.last_line)) is not None:
        message = (
            f"{name} has no line end after its last value, {display(value)}, so nothing shows that "
            "the value is whole."
        )
        yield Finding("note", "no-last-line-end", message)
    if "guessed" in layout.table.detected:
        message = (
            f"{name} was read as {layout.table.detected['encoding']}, which is a guess. If its "
            "names look wrong, name its code page in the setting 'encoding'."
        )
        yield Finding("warning", "encoding-guessed", message)
    if moment := file.parsers.periods.shifted_midnight:
        message = (
            f"{name} has times such as {display(moment)}, which look like midnight in another "
            "time zone. Each was read as the day shown, which may be a day early. Export plain "
            "dates, or for a database or Parquet file name the zone in the setting 'time_zone'."
        )
        yield Finding("warning", "time-zone", message)
    if clashes := file.parsers.contracts.clashes():
        listed = ", ".join(map(display, clashes[:4]))
        message = f"{name} has ids that differ only by '.0', kept as separate contracts: {listed}."
        yield Finding("warning", "similar-ids", message)
    for role, column in file.parsers.numbers.items():
        if column.assumed:
            message = (
                f"{name}, column {display(layout.header(role))}: {display(column.assumed)} was "
                "read with a decimal point, though no number proves that. Set decimal = "
                '"," if the point marks thousands, or "." to confirm.'
            )
            yield Finding("warning", "decimal-mark-assumed", message)
        if len(column.currencies) > 1:
            message = (
                f"{name}, column {display(layout.header(role))}, has more than one currency "
                f"({', '.join(sorted(column.currencies))}). The amounts were not converted."
            )
            yield Finding("warning", "mixed-currencies", message)
    if layout.wide:
        prefixes = tuple(request.names[role].casefold() for role in layout.numbers)
        unused = (header for header in layout.unused() if "total" not in header.casefold())
        if skipped := [header for header in unused if header.casefold().startswith(prefixes)]:
            listed = ", ".join(map(display, skipped[:5]))
            message = f"{name}: left out {listed}, where no period could be read in the header."
            yield Finding("warning", "columns-without-period", message)
