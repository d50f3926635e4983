"""Parsing a custom premium principle's value or weight function, given as a formula in x."""

import re
from collections.abc import Callable

import polars as pl

from credcore.errors import InputError

FUNCTIONS = ("abs", "exp", "greatest", "least", "ln", "log10", "pow", "sqrt")
_KEYWORDS = ("x", "case", "when", "then", "else", "end", "and", "or", "not")
_TOKEN = re.compile(
    r"(?P<number>(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)|(?P<word>[a-z_]\w*)"
    r"|(?P<sign>[<>]=?|[-+*/(),=])|(?P<other>\S)",
    re.ASCII,
)


def parse_arithmetic(text: str) -> Callable[[pl.Expr], pl.Expr]:
    """Return the formula as a function on Polars expressions, or raise `InputError`.

    Only the allowed words reach Polars' SQL parser, so a formula cannot name a file or a table.
    """
    tokens = [_checked_token(token, text) for token in _TOKEN.finditer(text.lower())]
    try:
        # Spaces between tokens keep `--` and `/*` from starting a comment.
        formula = pl.sql_expr(f"({' '.join(tokens)})").cast(pl.Float64)
        pl.DataFrame({"x": [1.0]}).select(formula)
    except pl.exceptions.PolarsError as error:
        raise InputError(f"Cannot read the formula '{text}': {error}".splitlines()[0]) from None
    return lambda x: x.map_batches(
        lambda values: values.to_frame("x").with_columns(x=formula)["x"],
        return_dtype=pl.Float64,
        is_elementwise=True,
    )


def _checked_token(token: re.Match[str], text: str) -> str:
    """Return one token of a formula as SQL, or raise `InputError` if it is not allowed."""
    if token["number"]:
        # As SQL integers, 1/2 would be 0.
        return f"cast('{token[0]}' as double)"
    if token["sign"] or token[0] in FUNCTIONS + _KEYWORDS:
        return token[0]
    raise InputError(
        f"Cannot read the formula '{text}': '{token[0]}' is not allowed. Use x, numbers, + - * /, "
        f"comparisons, CASE WHEN and the functions {', '.join(FUNCTIONS)}."
    )
