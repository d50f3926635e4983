"""The decisions and checks that must wait until every file has been read to its end."""

import polars as pl

from credcore.errors import InputError
from credcore.findings import plural
from credcore_inputs.rows.examples import MOST_EXAMPLES, display
from credcore_inputs.rows.parsing import FileRows
from credcore_inputs.values.numbers import NumberColumn, parse_numbers


def resolve_decimal_marks(files: list[FileRows]) -> bool:
    """Choose the decimal mark of columns with ambiguous values, and return whether to read again.

    A value such as 1,234 takes the mark that other columns of its file prove, or else the same
    column in other files. If nothing decides it, `InputError` is raised.
    """
    decided: list[tuple[NumberColumn, str]] = []
    for file in files:
        for role, column in file.parsers.numbers.items():
            if column.doubt is None or role in file.parsers.factors.categories:
                continue
            beside = [other for other in file.parsers.numbers.values() if other.mark]
            neighbours = beside or (other.parsers.numbers.get(role, column) for other in files)
            if not (mark := column.mark or column.resolve(neighbours)):
                table, (line, text) = file.layout.table, column.doubt
                header = file.layout.header(role)
                point, comma = (parse_numbers(pl.Series([text]), sign)[0] for sign in ".,")
                raise InputError(
                    f"{table.name}, {table.unit} {line}, column {display(header)}: "
                    f"{display(text)} could be {point:g} or {comma:g}, and no other number tells "
                    f'which. Set decimal = "." for {point:g}, or decimal = "," for {comma:g}.'
                )
            decided.append((column, mark))
    for column, mark in decided:
        column.mark, column.doubt = mark, None
    return any(mark == "," for _, mark in decided)


def check_no_faults(files: list[FileRows]) -> None:
    """Raise `InputError` if any file has bad values, counting them and listing the first few."""
    count = sum(file.faults.count for file in files)
    lines = [
        f"{file.layout.table.name}, {file.layout.table.unit} {line}{problem}."
        for file in files
        for line, problem in file.faults.examples
    ][:MOST_EXAMPLES]
    if count:
        rest = f", of which these are the first {len(lines)}" if count > len(lines) else ""
        raise InputError("\n  ".join([f"The data has {plural(count, 'fault')}{rest}:", *lines]))


def check_not_truncated(file: FileRows) -> None:
    """Raise `InputError` if the file ends in a number that seems to have lost its last decimals."""
    value, layout = file.ending.unterminated_value(file.last_line), file.layout
    last = [len(layout.table.headers) - 1]
    for role, column in file.parsers.numbers.items():
        is_last = last in layout.places[role].values()
        if value and is_last and file.ending.lacks_decimals(column.mark):
            raise InputError(
                f"{layout.table.name} seems to be cut short: it ends in line {file.last_line} with "
                f"{display(value)}, which has fewer decimals than the values above it. If the "
                "value is whole, add a line end after it."
            )
