"""What can be decided, or refused, only once every file has been read to its end."""

import polars as pl

from credcore.errors import InputError
from credcore.findings import counted
from credcore_inputs.rows.parsing import FileRows
from credcore_inputs.rows.tally import SHOWN, shown
from credcore_inputs.values.numbers import NumberColumn, parse_numbers


def settle_marks(files: list[FileRows]) -> bool:
    """Give a column with a value like 1,234 the mark that its file, or the others, prove."""
    decided: list[tuple[NumberColumn, str]] = []
    for file in files:
        for role, column in file.forms.numbers.items():
            if column.doubt is None or role in file.forms.factors.categories:
                continue
            beside = [other for other in file.forms.numbers.values() if other.mark]
            neighbours = beside or (other.forms.numbers.get(role, column) for other in files)
            if not (mark := column.mark or column.settle(neighbours)):
                table, (line, text) = file.layout.table, column.doubt
                point, comma = (parse_numbers(pl.Series([text]), sign)[0] for sign in ".,")
                raise InputError(
                    f"{table.name}, {table.unit} {line}, column {shown(file.layout.header(role))}: "
                    f"{shown(text)} could be {point:g} or {comma:g}, and no other number tells "
                    f'which. Set decimal = "." for {point:g}, or decimal = "," for {comma:g}.'
                )
            decided.append((column, mark))
    for column, mark in decided:
        column.mark, column.doubt = mark, None
    return any(mark == "," for _, mark in decided)


def refuse_faults(files: list[FileRows]) -> None:
    count = sum(file.faults.count for file in files)
    lines = [
        f"{file.layout.table.name}, {file.layout.table.unit} {line}{problem}."
        for file in files
        for line, problem in file.faults.examples
    ][:SHOWN]
    if count:
        rest = f", of which these are the first {len(lines)}" if count > len(lines) else ""
        raise InputError("\n  ".join([f"The data has {counted(count, 'fault')}{rest}:", *lines]))


def refuse_cut_value(file: FileRows) -> None:
    value, layout = file.ending.open_value(file.last_line), file.layout
    last = [len(layout.table.headers) - 1]
    for role, column in file.forms.numbers.items():
        is_last = last in layout.places[role].values()
        if value and is_last and file.ending.lacks_decimals(column.mark):
            raise InputError(
                f"{layout.table.name} seems to be cut short: it ends in line {file.last_line} with "
                f"{shown(value)}, which has fewer decimals than the values above it. If the value "
                "is whole, add a line end after it."
            )
