"""Cut text into records, so that a stray quotation mark cannot swallow the lines after it."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import Enum
from itertools import islice
from typing import Any, NamedTuple

from centroidal._io import limits
from centroidal._tables.cells.numbers import is_number, is_word

WHITE_SPACE = " "
# With fewer rows below it, a lone open quote looks like a file that was cut short.
_ROWS_BELOW_A_STRAY = 2


class Doubt(Enum):
    """What is odd about a record's quotation marks, with the words for it."""

    STRAY = (
        "a quotation mark on line {line} encloses no cell, and was read as text; "
        "--quoting sets how quotes are read"
    )
    PAIR = (
        "the quotation marks from line {line} enclose whole rows, and were read as text; "
        "if they enclose one cell, use --quoting {quoting}"
    )
    SPANNING = (
        "the quoted cell from line {line} spans lines that look like rows; "
        "if they are rows, use --quoting none"
    )
    UNCLOSED = (
        "a quotation mark on line {line} is never closed; the file may be truncated, "
        "or need --quoting none"
    )


class Record(NamedTuple):
    """The cells on the lines from index `start` up to `stop`."""

    start: int
    stop: int
    cells: list[str]
    doubt: Doubt | None = None


@dataclass(frozen=True)
class Syntax:
    """How cells are set apart, and what a row looks like.

    Attributes
    ----------
    quoting, is_given
        One of `QUOTINGS`, and whether the user named it.
    padded
        Whether spaces come between a separator and a quote.
    width, numeric
        The number of cells in a row, or 0 if it is not known, and which of them are numbers.
    quotes_cells
        Whether some cells are plainly quoted, which shows that the writer knew the rules.
    """

    separator: str = ","
    quoting: str = "double"
    is_given: bool = False
    padded: bool = False
    width: int = 0
    numeric: tuple[int, ...] = ()
    quotes_cells: bool = False

    @property
    def quote(self) -> str:
        """The quotation mark."""
        return "'" if self.quoting == "single" else '"'

    def is_row(self, cells: Sequence[str]) -> bool:
        """Say whether `cells` are as many as a row's, with numbers where rows have them."""
        if len(cells) != self.width:
            return False
        numbers = [cells[column] for column in self.numeric]
        return not any(map(is_word, numbers)) and (not numbers or any(map(is_number, numbers)))

    def are_rows(self, lines: Sequence[str]) -> bool:
        """Say whether the first of `lines`, and most of all, are rows on their own."""
        verdicts = [self.is_row(self.split_line(line)[0]) for line in lines if line.strip()]
        return bool(verdicts) and verdicts[0] and 2 * sum(verdicts) > len(verdicts)

    def split_line(self, line: str) -> tuple[list[str], bool]:
        """Split one line, heeding only quotes around a whole cell. Also say if one stays open."""
        quote, gap = self.quote, re.escape(self.separator)
        inner = f"(?:[^{quote}]|{quote}{quote})*+|.*?"
        pattern = f"{gap}(?: *{quote}({inner}){quote} *?(?={gap}|$)|([^{gap}]*))"
        found = re.findall(pattern, self.separator + line.rstrip("\r\n"))
        if self.separator == WHITE_SPACE:
            found = [pair for pair in found if any(pair)]
        is_open = any(
            bare.lstrip().startswith(quote) and bare.count(quote) % 2 for _, bare in found
        )
        return [bare or enclosed.replace(2 * quote, quote) for enclosed, bare in found], is_open


def split_lines(text: str, separator: str) -> list[str]:
    """Return the lines of `text` with their ends, and without white space that only aligns."""
    lines = io.StringIO(text, newline="")
    if separator == WHITE_SPACE:
        return [line.replace("\t", " ").strip() + "\n" for line in lines]
    return list(lines)


def split_records(lines: Sequence[str], syntax: Syntax, start: int = 0) -> Iterator[Record]:
    """Yield the records from the line with index `start`. Each line is in exactly one."""
    csv.field_size_limit(max(csv.field_size_limit(), limits.MAX_LINE_BYTES))
    reader, has_strays = _reader(lines, start, syntax), False
    while start < len(lines):
        lines_read = reader.line_num
        try:
            cells = next(reader)
        except csv.Error:
            record = _malformed(lines, start, syntax, has_strays)
        else:
            record = Record(start, start + reader.line_num - lines_read, cells)
            if record.stop > start + 1 or len(cells) < syntax.width:
                record = _reconsidered(record, lines, syntax)
        if record.stop != start + reader.line_num - lines_read or record.doubt:
            reader, has_strays = _reader(lines, record.stop, syntax), True
        yield record
        start = record.stop


def _reader(lines: Sequence[str], start: int, syntax: Syntax) -> Any:
    rest: Iterator[str] = map(lines.__getitem__, range(start, len(lines)))
    if syntax.quoting == "backslash":
        # Before any other character, as in \N or C:\data, a backslash is itself.
        escape = re.compile(rf'(\\["\\\r\n{re.escape(syntax.separator)}])|\\')
        rest = (escape.sub(lambda match: match[1] or "\\\\", line) for line in rest)
    return csv.reader(
        rest,
        delimiter=syntax.separator,
        quotechar=syntax.quote,
        quoting=csv.QUOTE_NONE if syntax.quoting == "none" else csv.QUOTE_MINIMAL,
        escapechar="\\" if syntax.quoting == "backslash" else None,
        skipinitialspace=syntax.padded or syntax.separator == WHITE_SPACE,
        strict=True,
    )


def _malformed(lines: Sequence[str], start: int, syntax: Syntax, has_strays: bool) -> Record:
    """Read on its own a line that breaks the rules of quoting."""
    cells, is_open = syntax.split_line(lines[start])
    if not is_open:
        has_quotes = any(syntax.quote in cell for cell in cells)
        return Record(start, start + 1, cells, Doubt.STRAY if has_quotes else None)
    below = (lines[at] for at in range(start + 1, len(lines)) if lines[at].strip())
    nearest = list(islice(below, _ROWS_BELOW_A_STRAY))
    goes_on = len(nearest) == _ROWS_BELOW_A_STRAY and syntax.are_rows(nearest)
    is_one_of_many = has_strays or any(syntax.quote in line for line in nearest)
    is_stray = syntax.is_row(cells) and (goes_on or is_one_of_many or syntax.separator == "\t")
    doubt = Doubt.STRAY if is_stray and not syntax.is_given else Doubt.UNCLOSED
    return Record(start, start + 1, cells, doubt)


def _reconsidered(record: Record, lines: Sequence[str], syntax: Syntax) -> Record:
    """Ask whether a record that keeps the rules owes that to two stray quotes."""
    start, own = record.start, lines[record.start : record.stop]
    if syntax.is_given or syntax.quote not in own[0]:
        return record
    has_evidence = bool(syntax.numeric) or syntax.separator == "\t"
    is_stray = has_evidence and not syntax.quotes_cells
    if len(own) == 1:
        cells = own[0].rstrip("\r\n").split(syntax.separator)
        is_stray = is_stray and syntax.is_row(cells)
        return Record(start, start + 1, cells, Doubt.PAIR) if is_stray else record
    if not syntax.are_rows(own):
        return record
    if is_stray or len(record.cells) != syntax.width:
        return Record(start, start + 1, syntax.split_line(own[0])[0], Doubt.PAIR)
    return record._replace(doubt=Doubt.SPANNING)
