"""Numbers as people write them: decimal commas, thousands separators, currency and per cent."""

import re
import unicodedata
from collections.abc import Iterable

import polars as pl

from centroidal._tables.cells.marks import FLAG, USUAL_MARKS, is_mark, without_flag

# These patterns are read both by Python and by polars, so they keep to what the two share.
_CURRENCY = (
    "[$¢£¥\u20a0-\u20bf฿円元]|[A-Z]{1,2}\\$|USD|EUR|GBP|CHF|JPY|CNY|INR|CAD|AUD|SEK|NOK|DKK|PLN"
)
_UNIT = f"(?:{_CURRENCY}|kr\\.?|zł|Kč|%)"
_GAP = "[ \u00a0\u202f\u2009]"
_MINUS = "[-\u2212\u2013]"
_FULL_WIDTH = "[\uff01-\uff5e]"
_SIGN = f"(?:\\+|{_MINUS})"


def _digits_pattern(decimal: str) -> str:
    thousands = f"(?:{_GAP}|['\u2019{',' if decimal == '.' else '.'}])"
    lakhs = "|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}" if decimal == "." else ""
    whole = f"(?:[1-9][0-9]{{0,2}}(?:{thousands}[0-9]{{3}})+{lakhs}|[0-9]+)"
    return f"(?:{whole}(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:[eE][-+]?[0-9]+)?"


def _number_pattern(decimal: str) -> str:
    digits, before, after = _digits_pattern(decimal), f"(?:{_UNIT}{_GAP}*)?", f"(?:{_GAP}*{_UNIT})?"
    forms = (
        f"{_SIGN}?{before}{digits}{after}",
        f"{before}{_SIGN}{digits}{after}",
        f"{before}{digits}{_MINUS}{after}",
        f"{before}\\({before}{digits}{after}\\){after}",
    )
    return f"^(?:{'|'.join(forms)})$"


_PATTERNS = {mark: _number_pattern(mark) for mark in ".,"}
_MATCHES = {mark: re.compile(pattern).match for mark, pattern in _PATTERNS.items()}
_NOT_FINITE = re.compile(r"[-+]?(nan|inf|infinity)", re.IGNORECASE)
_LONGEST_NUMBER = 400
_has_digit = re.compile(r"\d").search
# Most numbers, and several times as quick to match as all their forms.
_is_simple = re.compile(r"-?[0-9]{1,20}(?:\.[0-9]{0,20})?").fullmatch


def is_number(cell: str) -> bool:
    """Say whether `cell` is a number, with either decimal mark."""
    return bool(_is_simple(cell) or _possible_marks(cell) or _NOT_FINITE.fullmatch(cell.strip()))


def is_word(cell: str) -> bool:
    """Say whether `cell` is neither a number nor a way to write that one is missing."""
    return not is_mark(cell) and not is_number(cell)


def _possible_marks(cell: str) -> str:
    if len(cell) > _LONGEST_NUMBER or not _has_digit(cell):
        return ""
    cell = (unicodedata.normalize("NFKC", cell) if re.search(_FULL_WIDTH, cell) else cell).strip()
    cell = without_flag(cell)
    return "".join(mark for mark, matches in _MATCHES.items() if matches(cell))


def evident_decimal(cells: Iterable[str]) -> str | None:
    """Return the decimal mark that most of `cells` prove, as 1,5 does and 1,234 does not."""
    proofs = [_possible_marks(cell) for cell in cells if "." in cell or "," in cell]
    points, commas = proofs.count("."), proofs.count(",")
    return None if points == commas == 0 else "," if commas > points else "."


def first_ambiguous(cells: Iterable[str]) -> str | None:
    """Return the first cell whose value depends on the decimal mark, such as 1,234."""
    marked = (cell for cell in cells if "." in cell or "," in cell)
    return next((cell for cell in marked if _possible_marks(cell) == ".,"), None)


def parse_numbers(cells: pl.Series, decimal: str) -> pl.Series:
    """Return text cells as floats, with null for every cell that is not a number or NaN."""
    if decimal == ".":
        plain = cells.cast(pl.Float64, strict=False)
    else:
        plain = cells.str.replace_many([",", "."], [".", "!"]).cast(pl.Float64, strict=False)
    unread = (plain.is_null() & cells.is_not_null()).arg_true()
    if unread.is_empty() or cells.gather(unread).str.to_lowercase().is_in(USUAL_MARKS).all():
        return plain
    return plain.scatter(unread, _parse_decorated(cells.gather(unread), decimal))


def _parse_decorated(cells: pl.Series, decimal: str) -> pl.Series:
    cell = pl.col("cell")
    size = (
        cell.str.replace_all(_UNIT, "")
        .str.extract(f"([0-9{decimal}](?:.*[0-9])?)")
        .str.replace_all(f"[^-+0-9eE{decimal}]", "")
        .str.replace(",", ".", literal=True)
        .cast(pl.Float64, strict=False)
    )
    negative = cell.str.contains(f"\\(|(?:^|[^eE]){_MINUS}")
    value = pl.when(cell.str.contains(_PATTERNS[decimal])).then(
        pl.when(negative).then(-size).otherwise(size)
    )
    # Normalising turns full-width digits and signs into the usual ones.
    text = pl.when(cell.str.contains(_FULL_WIDTH)).then(cell.str.normalize("NFKC"))
    tidy = cells.to_frame("cell").select(text.otherwise(cell).str.strip_chars().alias("cell"))
    tidy = tidy.select(cell.str.replace(f"([0-9]){FLAG}", "${1}"))
    not_finite = pl.when(cell.str.contains("[nN]")).then(cell.cast(pl.Float64, strict=False))
    return tidy.select(pl.coalesce(value, not_finite)).to_series()


def bare_numbers(cells: pl.Series, decimal: str) -> pl.Series:
    """Return as floats only the cells that lose nothing by it: no unit, padding or 16th digit."""
    text = cells.str.strip_chars()
    bare = text.str.contains(f"^{_SIGN}?{_digits_pattern(decimal)}$")
    code = text.str.contains("^(?:0[0-9]|\\+[0-9 ]+$|-?[0-9]{16,}$)")
    numbers = parse_numbers(text.set(~(bare & ~code).fill_null(False), None), decimal)
    return numbers.set(numbers.is_infinite().fill_null(False), None)
