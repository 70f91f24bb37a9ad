"""Cells that look like numbers, and are codes."""

import polars as pl

from centroidal._tables.cells.names import name_words, names_a_code, names_a_numbering

# A test of a whole column first tries this many cells, which settles most columns.
QUICK_LOOK = 1000
FEWEST_CODE_DIGITS = 4


def are_codes(name: str | None, cells: pl.Series, *, has_words: bool) -> bool:
    """Say whether text cells are codes of which some have letters, such as 500101 and C500102."""
    words = name_words(name or "")
    is_named = names_a_code(words) or names_a_numbering(words)
    if not (is_named or has_words):
        return False
    code = r"^\s*[A-Za-z]{0,4}[-_/]?([0-9]+)[-_/]?[A-Za-z]{0,3}\s*$"
    if cells.head(QUICK_LOOK).str.contains(r"^\s*-?[0-9]*[.,][0-9]+\s*$").any():
        return False
    lettered = cells.filter(cells.str.contains("[A-Za-z]"))
    lettered = lettered.filter(lettered.str.contains(code))
    if is_named or lettered.is_empty():
        return not lettered.is_empty()
    # Without a telling name, a letter after the digits may be a flag or a slip of the hand.
    widths = cells.str.extract(code).str.len_bytes().drop_nulls()
    is_steady = widths.n_unique() == 1 and widths[0] >= FEWEST_CODE_DIGITS
    return is_steady and lettered.str.contains("[A-Z]").all() and lettered.n_unique() > 1


def is_zero_padded(cells: pl.Series, values: pl.Series) -> bool:
    """Say whether text cells, of which `values` are the numbers, are codes such as 00042."""
    padded = cells.str.strip_chars().str.extract("^(0[0-9]+)$").drop_nulls()
    if padded.is_empty():
        return False
    # Hours and months are padded too, but they are short and they repeat.
    width = padded.str.len_bytes().to_numpy().max()
    return width >= 5 or (width >= 3 and are_distinct(values))


def are_distinct(values: pl.Series) -> bool:
    """Say whether no value repeats."""
    return all(part.n_unique() == len(part) for part in (values.head(QUICK_LOOK), values))
