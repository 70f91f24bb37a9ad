"""Text that a spreadsheet would run as a formula, if it opened it in a CSV file."""

import re

import polars as pl

# These patterns are read both by Python and by polars, so they keep to what the two share.
# A spreadsheet that expects another separator starts a cell in the middle of ours.
_CELL_START = r"(^|[;\t\r\n])"
_FORMULA_SIGN = r"([-+=@])"
_SIGNED_NUMBER = r"^(?:-+|[-+][0-9.,]*(?:[eE][-+]?[0-9]+)?%?)$"


def as_plain_text(text: str) -> str:
    """Return text with an apostrophe wherever a formula could start."""
    if re.fullmatch(_SIGNED_NUMBER, text):
        return text
    return re.sub(_CELL_START + _FORMULA_SIGN, r"\1'\2", text)


def as_plain_cells(cells: pl.Series) -> pl.Series:
    """Return `as_plain_text` of each cell of a column of strings."""
    marked = cells.str.replace_all(_CELL_START + _FORMULA_SIGN, "${1}'${2}")
    return cells.zip_with(cells.str.contains(_SIGNED_NUMBER), marked)


def from_plain_text(text: str) -> str:
    """Undo `as_plain_text`."""
    return re.sub(f"{_CELL_START}'{_FORMULA_SIGN}", r"\1\2", text)
