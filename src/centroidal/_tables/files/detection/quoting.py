"""Choose the way of quoting under which a text table is most regular."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

from centroidal._tables.files.detection.layout import body_of, numeric_columns
from centroidal._tables.files.detection.records import Record, Syntax, split_records

# Enough to tell the ways apart, and few enough to try each.
_JUDGED_RECORDS = 200
_NOTICES = {
    "backslash": "backslashes were read as escapes; if they are text, use --quoting double",
    "single": "'...' was read as a quoted cell; if the marks are text, use --quoting double",
}


def quoting_notices(syntax: Syntax) -> list[str]:
    """Return what the user should know of a guessed way of quoting."""
    return [] if syntax.is_given or syntax.quoting not in _NOTICES else [_NOTICES[syntax.quoting]]


def with_shape(syntax: Syntax, lines: Sequence[str], start: int = 0) -> Syntax:
    """Add what the first records show of a row."""
    records = _sample(lines, syntax, start)
    widths = Counter(len(record.cells) for record in records if len(record.cells) > 1)
    width = max(widths, key=widths.__getitem__, default=1)
    rows = [record for record in records if len(record.cells) == width]
    numeric = numeric_columns(body_of([record.cells for record in rows])) if rows else []
    syntax = replace(syntax, width=width, numeric=tuple(numeric))
    return replace(syntax, quotes_cells=any(_is_quoted(row, lines, syntax) for row in rows))


def _is_quoted(record: Record, lines: Sequence[str], syntax: Syntax) -> bool:
    """Say whether a record has a quoted cell that cannot be put down to stray marks."""
    own = lines[record.start : record.stop]
    if record.doubt or syntax.quote not in own[0]:
        return False
    if len(own) > 1:
        return not syntax.are_rows(own)
    return own[0].count(syntax.quote) > "".join(record.cells).count(syntax.quote)


def most_regular(syntax: Syntax, lines: Sequence[str], start: int = 0) -> Syntax:
    """Return `syntax`, or the same with a way of quoting that suits the lines better."""
    if syntax.is_given or syntax.quoting != "double":
        return syntax
    gap = re.escape(syntax.separator)
    signs = {"backslash": rf'\\["\\\r\n{gap}]', "single": rf"(?:^|{gap}) *'"}
    gains: dict[Syntax, int] = {}
    for quoting, sign in signs.items():
        shows = re.compile(sign).search
        first = next((at for at in range(start, len(lines)) if shows(lines[at])), None)
        if first is None:
            continue
        # The line may be inside a cell, so both ways begin where its record does.
        if syntax.width:
            first = next(r.start for r in split_records(lines, syntax, start) if r.stop > first)
        else:
            first = start  # the head, from which each way learns its own width
        rival = replace(syntax, quoting=quoting)
        usual_faults, rival_faults = (_faults(lines, way, first) for way in (syntax, rival))
        judged = "".join(lines[first : first + _JUDGED_RECORDS])
        if rival_faults < usual_faults or (
            rival_faults == usual_faults and _is_consistent(judged, rival)
        ):
            gains[rival] = usual_faults - rival_faults
    return max(gains, key=gains.__getitem__, default=syntax)


def _sample(lines: Sequence[str], syntax: Syntax, start: int) -> list[Record]:
    return list(islice(split_records(lines, syntax, start), _JUDGED_RECORDS))


def _faults(lines: Sequence[str], syntax: Syntax, start: int) -> int:
    """Count the lines that are neither blank nor part of a well-formed row."""
    syntax = syntax if syntax.width else with_shape(syntax, lines, start)
    return sum(
        record.stop - record.start
        for record in _sample(lines, syntax, start)
        if record.cells and (record.doubt or len(record.cells) != syntax.width)
    )


def _is_consistent(text: str, syntax: Syntax) -> bool:
    """Say whether every backslash is an escape, or every cell that starts with ' ends with one."""
    gap = re.escape(syntax.separator)
    if syntax.quoting == "backslash":
        return "\\" not in re.sub(rf'\\["\\\r\nN{gap}]', "", text)
    rest = re.sub(rf"(?<![^{gap}\r\n]) *'(?:[^']|'')*+'(?![^{gap}\r\n])", "", text)
    return not re.search(rf"""(?<![^{gap}\r\n]) *['"]""", rest)
