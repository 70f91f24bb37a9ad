"""Detect, from the head of a text file, all that is needed to parse any stretch of it."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import NamedTuple

from centroidal._io import limits
from centroidal._tables.cells.codes import rule_out_padding
from centroidal._tables.cells.numbers import (
    evident_decimal,
    first_ambiguous,
    is_number,
    is_word,
)
from centroidal._tables.files.detection.encoding import Encoding
from centroidal._tables.files.detection.layout import (
    TELLING_COLUMNS,
    Row,
    body_of,
    filled,
    find_layout,
    is_filled,
)
from centroidal._tables.files.detection.quoting import most_regular, quoting_notices, with_shape
from centroidal._tables.files.detection.records import (
    WHITE_SPACE,
    Doubt,
    Syntax,
    split_lines,
    split_records,
)
from centroidal._tables.files.options import ReadOptions

HEAD_ROWS = 200
# Fewer rows settle the separator, since each candidate splits them anew.
_SEPARATOR_ROWS = 60
# In order of preference: a comma or a space is more often part of a cell than a tab is.
_SEPARATORS = ("\t", ";", "|", ",", WHITE_SPACE)
_SEP_LINE = re.compile(r'"?sep=(.)"?[,;\t]*(?:\r\n|\r|\n)', re.IGNORECASE)
_PLAIN_NUMBER = re.compile(r" *(-?(?!0[0-9])[0-9]+(\.[0-9]*)?([eE][-+]?[0-9]+)?)?")


@dataclass(frozen=True)
class Dialect:
    """How a text table is written.

    `top` holds the rows above the data, of which number `header` names the columns, and they take
    `top_lines` lines. `plain` says of each column whether its head holds only plain numbers, and
    `may_be_codes` lists those in which a later 0412 would be a code. `has_strays` says that the
    head breaks the rules of quoting.
    """

    separator: str = ","
    encoding: Encoding = field(default_factory=Encoding)
    line_end: str = "\n"
    sep_line: bool = False
    quote_all: bool = False
    syntax: Syntax = field(default_factory=Syntax)
    has_strays: bool = False
    decimal: str | None = None
    top: Sequence[Row] = ()
    header: int | None = None
    top_lines: int = 0
    plain: tuple[bool, ...] = ()
    may_be_codes: tuple[int, ...] = ()
    notices: tuple[str, ...] = ()


def detect_dialect(head: str, encoding: Encoding, options: ReadOptions) -> Dialect:
    """Return the dialect of a file that starts with the whole lines in `head`."""
    declared = _SEP_LINE.match(head)
    text = head[declared.end() :] if declared else head
    known = options.separator or (declared and declared[1])
    separator, notices = (known, []) if known else _detect_separator(text, options)
    lines = split_lines(text, separator)
    syntax = _detect_syntax(lines, separator, options)
    n_rows = HEAD_ROWS + (options.skip_rows or 0)
    records = list(islice(split_records(lines, syntax), n_rows))
    rows = [record.cells for record in records]
    limits.check_columns(max(map(len, rows), default=0))
    layout = find_layout(rows, options)
    top, data = rows[: layout.start], [row for row in rows[layout.start :] if is_filled(row)]
    if not data:
        raise limits.NoRowsError("it has no rows of data below its header")
    width = _usual_width(body_of(data))
    if layout.header is not None:
        top[layout.header] = _completed_header(top[layout.header], data, width)
        width = len(top[layout.header])
    cells = [cell for row in data for cell in row[:TELLING_COLUMNS]]
    decimal = options.decimal or evident_decimal(cells)
    points = decimal == "." or (decimal is None and not _may_group_by_points(cells, separator))
    plain = tuple(points and _is_plain(data, column) for column in range(width))
    line_end = re.search(r"\r\n|\r|\n|$", head)
    return Dialect(
        separator=separator,
        encoding=encoding,
        line_end=(line_end and line_end[0]) or "\n",
        sep_line=bool(declared),
        quote_all=all(separator.join(f'"{cell}"' for cell in row) in text for row in data[:3]),
        syntax=replace(
            syntax, width=width, numeric=syntax.numeric if width == syntax.width else ()
        ),
        has_strays=any(record.doubt in (Doubt.STRAY, Doubt.PAIR) for record in records),
        decimal=decimal,
        top=top,
        header=layout.header,
        top_lines=bool(declared) + (records[layout.start - 1].stop if layout.start else 0),
        plain=plain,
        may_be_codes=tuple(at for at in range(width) if plain[at] and _may_be_codes(data, at)),
        notices=(*encoding.notices(), *notices, *quoting_notices(syntax), *layout.notices),
    )


def _detect_syntax(lines: Sequence[str], separator: str, options: ReadOptions) -> Syntax:
    padded = separator != WHITE_SPACE and any(f'{separator} "' in line for line in lines)
    syntax = Syntax(separator, options.quoting or "double", options.quoting is not None, padded)
    first = options.skip_rows or 0
    return with_shape(most_regular(syntax, lines, first), lines, first)


def _usual_width(rows: Sequence[Row]) -> int:
    counts = Counter(map(len, rows))
    return max(counts, key=counts.__getitem__, default=0)


def _is_plain(data: Sequence[Row], column: int) -> bool:
    cells = [row[column] for row in data if column < len(row)]
    return any(cells) and all(map(_PLAIN_NUMBER.fullmatch, cells))


def _may_be_codes(data: Sequence[Row], column: int) -> bool:
    return not rule_out_padding(row[column] for row in data if column < len(row))


def _may_group_by_points(cells: list[str], separator: str) -> bool:
    ambiguous = first_ambiguous(cells)
    return ambiguous is not None and (separator == ";" or "," in ambiguous)


def _completed_header(header: list[str], data: Sequence[Row], width: int) -> list[str]:
    """Name the columns that a header omits: R's row names, or those after a last separator."""
    if not any(is_filled(row[len(header) :]) for row in data):
        return header + [""] * (width - len(header))
    firsts = [row[0] for row in data]
    numbered = firsts == [str(number + 1) for number in range(len(data))]
    row_names = numbered or (all(map(is_word, firsts)) and len(set(firsts)) == len(firsts))
    if row_names and all(len(row) == len(header) + 1 for row in data):
        return ["", *header]
    return header


def _detect_separator(text: str, options: ReadOptions) -> tuple[str, list[str]]:
    splits = {
        separator: _first_rows(text, separator, options)
        for separator in _SEPARATORS
        if separator in text or separator == WHITE_SPACE
    }
    best = _best_separator(splits)
    rows = [row for row in splits[best] if is_filled(row)]
    if _usual_width(body_of(rows)) <= 1 or (len(splits) == 1 and _are_phrases(rows)):
        return _absent_separator(text), []
    # One name directly above the data is a header; a title is set apart.
    titled = len(rows[0]) == 1 and is_word(rows[0][0]) and rows[:2] == splits[best][:2]
    if best not in ", " or not all(is_number(best.join(row)) for row in rows[titled:]):
        return best, []
    # Each line is also one number: 7,5 or 1 234.
    example = best.join(rows[-1])
    if best == "," and options.decimal is not None:
        return (";" if options.decimal == "," or titled else ","), []
    if titled:
        flag = "--separator " + ("," if best == "," else "space")
        return ";", [f"lines such as {example} were read as one number; for two, use {flag}"]
    if best == ",":
        return best, [
            f"lines such as {example} were read as columns; for one number a line, use --decimal ,"
        ]
    return best, []


def _are_phrases(rows: Sequence[Row]) -> bool:
    """Say whether spaces cut the lines into mere words, and into no steady number of them."""
    return len(set(map(len, rows))) > 1 and not any(is_number(row[-1]) for row in rows)


def _first_rows(text: str, separator: str, options: ReadOptions) -> list[list[str]]:
    first, lines = options.skip_rows or 0, split_lines(text, separator)
    syntax = Syntax(separator, options.quoting or "double", options.quoting is not None)
    records = list(islice(split_records(lines, syntax), first, first + _SEPARATOR_ROWS))
    spans_lines = any(record.stop > record.start + 1 for record in records)
    if records and (spans_lines or "'" in text or "\\" in text):
        lines = lines[: records[-1].stop]
        syntax = with_shape(most_regular(syntax, lines, first), lines, first)
        records = list(islice(split_records(lines, syntax), first, first + _SEPARATOR_ROWS))
    # A wider table is refused once its separator is known.
    return [record.cells[: limits.MAX_COLUMNS + 1] for record in records]


def _absent_separator(text: str) -> str:
    """Return a separator under which a file of one column stays whole."""
    return next((separator for separator in ",;\t|" if separator not in text), ",")


class _Merit(NamedTuple):
    """How well a separator splits the head. The fields are in order of importance."""

    numbers_per_row: float
    is_regular: bool  # every line has as many cells as a header
    only_numbers: bool
    preference: int
    has_header: bool


def _best_separator(splits: dict[str, list[list[str]]]) -> str:
    merits = {separator: _merit(rows, separator) for separator, rows in splits.items()}
    spaces = merits[WHITE_SPACE]
    # Spaces also cut dates and addresses into numbers, so they yield to any sound rival.
    for separator, merit in merits.items():
        unlike_text = separator != "," and not spaces.only_numbers
        sound = merit.has_header or merit.only_numbers or unlike_text
        if separator != WHITE_SPACE and merit.numbers_per_row >= 0.5 and sound:
            del merits[WHITE_SPACE]
            break
    return max(merits, key=merits.__getitem__)


def _merit(rows: list[list[str]], separator: str) -> _Merit:
    """Score a separator by the numbers that it sets free, in rows of a steady width."""
    # Every separator is judged on the same lines.
    body = body_of(rows, re.compile("[0-9]").search)
    width = _usual_width(body)
    steady = [row for row in body if len(row) == width]
    if width <= 1 or (separator == "\t" and _is_aligned_with_tabs(rows, body)):
        return _Merit(-1.0, False, False, 0, False)
    cells = [cell for row in steady for cell in row][: max(width, 10 * TELLING_COLUMNS)]
    others = [cell for cell in filled(cells) if not is_number(cell)]
    score = len(filled(cells)) - len(others)
    if separator == WHITE_SPACE:
        score -= sum(bool(re.search("[,;|]", cell)) for cell in others)
    per_row = max(score, 0) * width / len(cells) * len(steady) / len(body)
    has_header = any(len(row) == width and all(map(is_word, row)) for row in rows)
    is_regular = has_header and separator != WHITE_SPACE and {*map(len, rows)} <= {0, width}
    preference = -_SEPARATORS.index(separator)
    return _Merit(round(per_row, 6), is_regular, not others, preference, has_header)


def _is_aligned_with_tabs(rows: Sequence[Row], body: Sequence[Row]) -> bool:
    """Say whether tabs and spaces only line the cells up, so that rows differ in nothing else."""
    if len({len(row) for row in body}) > 1 == len({len(filled(row)) for row in body}):
        return True
    if len({len(row) for row in rows if row}) == 1:
        return False
    split = [(row, " ".join(row).split()) for row in rows if is_filled(row)]
    numeric = [(row, cells) for row, cells in split if all(map(is_number, cells[:TELLING_COLUMNS]))]
    is_steady = len({len(cells) for _, cells in numeric}) == 1
    return is_steady and len({len(row) for row, _ in numeric}) > 1 and 2 * len(numeric) > len(split)
