"""What a user can say about a file. Whatever is None is detected."""

from dataclasses import dataclass
from typing import Literal

_NAMED_MARKS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_NAMED_MARKS |= {"pipe": "|", "point": ".", "dot": "."}
QUOTINGS = ("double", "backslash", "single", "none")


@dataclass(frozen=True)
class ReadOptions:
    """How a file is written. A `separator` of one space stands for any run of white space."""

    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header: bool | None = None
    skip_rows: int | None = None
    sheet: str | None = None
    quoting: str | None = None


def checked_options(
    separator: str | None,
    decimal: str | None,
    encoding: str | None,
    header: bool | None,
    skip_rows: int | None,
    sheet: str | None,
    quoting: str | None,
) -> ReadOptions:
    """Check what a user said about a file. Marks may be given by name, such as "tab"."""
    if separator is not None:
        separator = _NAMED_MARKS.get(separator.lower(), separator)
        if len(separator) != 1 or not separator.isascii() or separator in '"\r\n':
            raise ValueError("--separator takes one ASCII character, or the word tab or space")
    if decimal is not None:
        decimal = _NAMED_MARKS.get(decimal.lower(), decimal)
        if decimal not in (".", ","):
            raise ValueError("--decimal takes a point or a comma")
    if skip_rows is not None and skip_rows < 0:
        raise ValueError("--skip-rows takes a number from 0")
    if quoting is not None and quoting not in QUOTINGS:
        raise ValueError(f"--quoting takes one of {', '.join(QUOTINGS)}")
    return ReadOptions(separator, decimal, encoding, header, skip_rows, sheet, quoting)


@dataclass(frozen=True)
class ColumnChoice:
    """Which columns to cluster, by name or by number from 1, and what to do with their gaps.

    Without `missing`, rows with an empty cell are dropped, and words and infinity among the
    numbers are errors, as is NaN in an array. With it, those count as empty too.
    """

    columns: tuple[str, ...] | None = None
    exclude: tuple[str, ...] = ()
    weights: str | None = None
    missing: Literal["drop", "mean"] | None = None
