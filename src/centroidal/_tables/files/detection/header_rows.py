"""Rows between the column names and the data: units, types and the questions of a survey."""

import re
from collections.abc import Sequence
from itertools import pairwise

import polars as pl

from centroidal._tables.cells.numbers import is_word

_BASE_UNIT = r"(?:[kcmdµμunMG]?(?:[gmlsjnwv]|mol|pa|hz|wh|cal|b)|h|hr|min|sec|ft|in|lbs?|oz|t|ha)"
_UNIT = re.compile(
    rf"[(\[].*[)\]]|[%‰$€£¥°]\w?|{_BASE_UNIT}\^?[23²³]?(?:/\w{{1,5}}\^?[23²³]?)?|deg ?[cf]?"
    r"|eur|usd|gbp|chf|ppm|ppb|rpm|bpm|mph|mmhg|psi|percent|pcs|count"
    r"|(?:year|month|week|day|hour|minute|second|unit|met(?:er|re)|gram|dollar|euro|point)s?",
    re.IGNORECASE,
)
_TYPE = re.compile(
    r"<?(?:continuous|discrete|numeric|number|num|real|double|dbl|decimal(?:\(.*\))?|(?:big|small|u)?"
    r"int(?:eger)?[0-9]*|float[0-9]*|[fiu](?:32|64)|long|scale|ordinal|nominal|categorical)>?",
    re.IGNORECASE,
)
# Orange writes types as one letter too, and below them a row that gives each column's role.
_SHORT_TYPES = {"c", "d", "s", "t"}
_ROLES = {"class", "meta", "ignore", "weight", "c", "m", "i", "w"}
_RESPONSE = re.compile("(open-ended )?response", re.IGNORECASE)
_QUESTION = re.compile(r"^(?!\{).*(?:\?|\w \S+ \S+ \w)")
_PHRASE = re.compile(r"\S+ \S+ \S|\?$|^\{.*\}$|^(?:open-ended )?response$", re.IGNORECASE)


def describes_columns(cells: Sequence[str], names: Sequence[str]) -> bool:
    """Say whether `cells`, in the columns of numbers called `names`, describe those columns.

    Any other row of words is data with bad cells, and those must be reported.
    """
    pairs = [(cell.strip(), name.strip()) for cell, name in zip(cells, names, strict=False)]
    return are_types(cells) or any(
        cell == name or _UNIT.fullmatch(cell) or _PHRASE.search(cell)
        for cell, name in pairs
        if is_word(cell)
    )


def are_types(cells: Sequence[str]) -> bool:
    """Say whether cells above columns of numbers name the type of each."""
    words = {cell.strip() for cell in cells} - {""}
    return any(map(_TYPE.fullmatch, words)) or ("c" in words and words <= _SHORT_TYPES)


def are_roles(row: Sequence[str]) -> bool:
    """Say whether a row below the types holds only roles, such as `class`."""
    return all(cell.strip() in _ROLES or not cell.strip() for cell in row)


def are_column_numbers(cells: Sequence[str]) -> bool:
    """Say whether cells count the columns as (1), (2) and so on, which are not losses."""
    found = [re.fullmatch(r"\(([0-9]{1,4})\)", cell.strip()) for cell in cells]
    numbers = [int(match[1]) for match in found if match]
    is_counting = all(after == before + 1 for before, after in pairwise(numbers))
    return len(numbers) == len(cells) > 1 and is_counting


def are_dashes(row: Sequence[str]) -> bool:
    """Say whether a row only underlines the names, or says that no column has a unit."""
    return not any(cell.strip(" -=") for cell in row)


def joined_header(top: Sequence[Sequence[str]], header: int) -> tuple[list[str], int] | None:
    """Join a row of questions, each above its first item, with the row of items below it.

    Return the names and the index of the other row, or None if the header is enough by itself.
    """
    names = [cell.strip() for cell in top[header]]
    if len(set(filter(None, names[1:]))) == len(names) - 1:
        return None
    for other in (at for at in (header + 1, header - 1) if 0 <= at < len(top)):
        upper, lower = ([cell.strip() for cell in top[at]] for at in sorted((header, other)))
        if len(upper) != len(lower) or not any(
            item and not cell for cell, item in zip(upper[1:], lower[1:], strict=True)
        ):
            continue
        questions = pl.Series([cell or None for cell in upper], dtype=pl.String).forward_fill()
        items = ("" if _RESPONSE.fullmatch(item) else item for item in lower)
        pairs = map(dict.fromkeys, zip(questions, items, strict=True))  # a merged name comes twice
        joined = [" - ".join(filter(None, pair)) for pair in pairs]
        if len(set(joined)) == len(joined) and sum(map(bool, upper)) > 1:
            return joined, other
    return None


def question_row(top: Sequence[Sequence[str]], header: int) -> int | None:
    """Return the index of the row below the names in which a survey tool asks the questions."""
    for index in range(header + 1, len(top)):
        if any(_QUESTION.search(cell) and not _UNIT.fullmatch(cell) for cell in top[index]):
            return index
    return None


def names_items(names: Sequence[str], row: Sequence[str]) -> bool:
    """Say whether a row has an item below each gap that a question leaves in the `names`."""
    below_gaps = [item for name, item in zip(names[1:], row[1:], strict=False) if not name.strip()]
    return bool(below_gaps) and all(map(is_word, below_gaps))


def has_response(row: Sequence[str]) -> bool:
    """Say whether a row has SurveyMonkey's word for a question without items."""
    return any(_RESPONSE.fullmatch(cell.strip()) for cell in row)
