"""Cells that look like numbers, and are codes."""

import re
from collections.abc import Iterable

import polars as pl

from centroidal._tables.cells.names import name_words, names_a_code, names_a_numbering

# A test of a whole column first tries this many cells, which settles most columns.
QUICK_LOOK = 1000
FEWEST_CODE_DIGITS = 4
# Hours and months are padded to two digits, and are not codes.
FEWEST_PADDED_DIGITS = 3
# Nobody pads an amount to this width.
_PLAIN_CODE_DIGITS = 5
# Beside padded codes, a few bare ones such as 98 and 99 may stand for no answer.
_MOST_BARE_CODES = 3
_FRACTION = r"^\s*-?[0-9]*[.,][0-9]+\s*$"
_AMOUNT = f"^[1-9][0-9]?$|{_FRACTION}"
_is_amount = re.compile(_AMOUNT).match


def are_codes(name: str | None, cells: pl.Series, *, has_words: bool) -> bool:
    """Say whether text cells are codes of which some have letters, such as 500101 and C500102."""
    words = name_words(name or "")
    is_named = names_a_code(words) or names_a_numbering(words)
    if not (is_named or has_words):
        return False
    code = r"^\s*[A-Za-z]{0,4}[-_/]?([0-9]+)[-_/]?[A-Za-z]{0,3}\s*$"
    if any(part.str.contains(_FRACTION).any() for part in (cells.head(QUICK_LOOK), cells)):
        return False
    lettered = cells.filter(cells.str.contains("[A-Za-z]"))
    lettered = lettered.filter(lettered.str.contains(code))
    if is_named or lettered.is_empty():
        return not lettered.is_empty()
    # Without a telling name, a letter after the digits may be a flag or a slip of the hand.
    widths = cells.str.extract(code).str.len_bytes().drop_nulls()
    is_steady = widths.n_unique() == 1 and widths[0] >= FEWEST_CODE_DIGITS
    return is_steady and lettered.str.contains("[A-Z]").all() and lettered.n_unique() > 1


def padded_cells(cells: pl.Series) -> pl.Series:
    """Return the cells such as 007, trimmed."""
    text = cells.str.strip_chars()
    text = text.filter(text.str.starts_with("0"))
    return text.filter(text.str.contains(f"^[0-9]{{{FEWEST_PADDED_DIGITS},}}$"))


def rule_out_padding(cells: Iterable[str]) -> bool:
    """Say whether some text cells are amounts, whichever other cells their column may have."""
    bare = set()
    for cell in filter(_is_amount, cells):
        bare.add(cell)
        if not cell.isdecimal() or len(bare) > _MOST_BARE_CODES:
            return True
    return False


def is_zero_padded(cells: pl.Series, values: pl.Series) -> bool:
    """Say whether text cells, of which `values` are the numbers, are codes such as 00042."""
    padded = padded_cells(cells)
    if padded.is_empty() or rule_out_padding(cells.filter(cells.str.contains(_AMOUNT))):
        return False
    if padded.str.len_bytes().to_numpy().max() >= _PLAIN_CODE_DIGITS or are_distinct(values):
        return True
    # Short codes that repeat have one width. A slip such as 012 stands among 7 and 45.
    return (
        cells.str.extract(r"^\s*(0*[1-9][0-9]*)\s*$").str.len_bytes().drop_nulls().n_unique() == 1
    )


def are_distinct(values: pl.Series) -> bool:
    """Say whether no value repeats."""
    return all(part.n_unique() == len(part) for part in (values.head(QUICK_LOOK), values))
