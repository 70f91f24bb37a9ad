"""Marks of a missing value, and the flags that statistics offices put after a number."""

import re

import polars as pl

# These patterns are read both by Python and by polars, so they keep to what the two share.
USUAL_MARKS = ["", "na", "n/a", "n.a.", "<na>", "null", "none", "\\n", "?", ".", "-"]
USUAL_MARKS += ["--", "\u2013", "\u2014"]
NA_SPELLINGS = ["NA", "na", "Na"]
# Excel's, in English and other languages, and LibreOffice's.
SPREADSHEET_ERROR = r"#[¡¿]?[a-zà-ɏа-я/0]+[!?]|#n/[ad]|#nv|#н/д|#getting_data|err:[0-9]{3}|#{3,}"
# Eurostat combines its letters in alphabetical order, which spares 2nd and 3rd.
_LETTERS = "(?:b?c?d?e?f?n?p?r?s?u?z|b?c?d?e?f?n?p?r?s?u|b?c?d?e?f?n?p?r?s|b?c?d?e?f?n?p?r"
_LETTERS += "|b?c?d?e?f?n?p|b?c?d?e?f?n|b?c?d?e?f|b?c?d?e|b?c?d|b?c|b)"
_FOOTNOTE = r"[*†‡]{1,3}|\([A-Za-z]{1,3}\)|\[[A-Za-z0-9]{1,3}\]|[ᵉᵖʳ]"
_PLAIN_FLAG = rf"\s+(?:{_LETTERS}|[EPR])|\s*(?:{_FOOTNOTE})"
# Only the column's other cells tell whether 12b is a flagged number or a name.
FLAG = rf"(?:{_PLAIN_FLAG}|{_LETTERS})\s*$"
FLAGGED_NUMBER = f"[0-9]{FLAG}"
WORD_MARKS = [*USUAL_MARKS, "..", "...", "…", ":", "\u2212", "nan", "nat"]
WORD_MARKS += ["n.a", "n.d.", "n/d", "n.p.", "k.a."]
_MARK = (
    rf"\.\.+|:\s*@?[a-z]{{1,3}}|[-+]?nan(?:\(ind\))?|-?1\.#(?:qnan|ind)0*|---+|{SPREADSHEET_ERROR}|"
    + "|".join(mark.replace(".", r"\.") for mark in WORD_MARKS if mark not in USUAL_MARKS)
)
# Every other mark starts in one of these ways.
MARK_STARTS = ["..", ":", "nan(", "-nan", "+nan", "1.#", "-1.#", "---", "#", "err:"]
# These are also names of columns, units or answers, so they are marks only among numbers.
_MARK_AMONG_NUMBERS = r"x|/|\*{1,3}|\((?:[a-z]|na)\)|\[[a-z]\]|\.[a-z]|np|missing"

# Python judges this many words before polars has compiled its patterns.
_FEW_WORDS = 100

_MATCHES = {
    False: re.compile(_MARK).fullmatch,
    True: re.compile(f"{_MARK}|{_MARK_AMONG_NUMBERS}").fullmatch,
}
_ends_in_flag = re.compile(f"(?<=[0-9])(?:{_PLAIN_FLAG})$")


def is_mark(cell: str, *, among_numbers: bool = False) -> bool:
    """Say whether `cell` is empty, or is a way to write that."""
    cell = cell.strip().lower()
    return cell in USUAL_MARKS or bool(_MATCHES[among_numbers](cell))


def without_flag(cell: str) -> str:
    """Return a trimmed cell without a flag that is set apart from its digits, as in `910 p`."""
    return cell if cell[-1:].isdigit() else _ends_in_flag.sub("", cell)


def is_missing(cells: pl.Series, *, among_numbers: bool = True) -> pl.Series:
    """Say of each cell whether it is empty, or a way to write that."""
    if cells.dtype != pl.String:
        return (cells.fill_nan(None) if cells.dtype.is_float() else cells).is_null()
    text = cells.str.strip_chars().str.to_lowercase()
    usual = text.is_in(USUAL_MARKS).fill_null(True)
    if usual.all():
        return usual
    pattern = f"{_MARK}|{_MARK_AMONG_NUMBERS}" if among_numbers else _MARK
    return usual | text.str.contains(f"^(?:{pattern})$")


def is_blank(word: str) -> bool:
    """Say whether a cell among words is missing. There, "None" and "NA" can be answers."""
    return is_mark(word) and word.lower() not in ("none", "na")


def without_marks(cells: pl.Series) -> pl.Series:
    """Trim text, and turn its marks of a missing value into null."""
    cells = cells.str.strip_chars()
    distinct = cells.drop_nulls().unique()
    if len(distinct) <= _FEW_WORDS and not any(map(is_blank, distinct.to_list())):
        return cells
    missing = is_missing(distinct, among_numbers=False)
    marks = list(filter(is_blank, distinct.filter(missing)))
    return cells.set(cells.is_in(marks).fill_null(False), None) if marks else cells


def is_na(cells: pl.Series) -> pl.Series:
    """Say of each trimmed text whether it is NA: R's missing value, North America or Namibia."""
    return cells.is_in(NA_SPELLINGS).fill_null(False)
