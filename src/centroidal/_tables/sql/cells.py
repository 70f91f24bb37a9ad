"""A table's cells in SQL, read as `predict` reads them, or not at all.

No rule of cleaning is written again here. Python's rules are applied to the model's levels and to
single characters, and the query lists what they gave. A cell beyond those lists is doubtful: a
doubtful level leaves its row without a label, and a doubtful number makes the query fail.
"""

import sys
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from functools import cache, partial
from typing import Any, NamedTuple

import polars as pl

from centroidal._tables.cells.dates import looks_like_date
from centroidal._tables.cells.levels import (
    caseless,
    level_codes,
    level_text,
    number_range,
    truth_levels,
)
from centroidal._tables.cells.marks import MARK_STARTS, WORD_MARKS, is_blank
from centroidal._tables.roles.cleaning import Cleaning
from centroidal._tables.roles.column import TICK_LEVELS
from centroidal._tables.roles.ticks import UNTICKED, first_parts
from centroidal._tables.sql.query import Expression, Query

# The position of a doubtful cell. Levels count from 1.
_DOUBTFUL = 0
_USUAL_SPACES = " \t\n\r\xa0"
_DIGITS = "0-9\uff10-\uff19"
# SQLite's parser takes about 25 calls within each other.
_MOST_NESTED = 10
# Unicode has no cases, other forms or white space from here on.
_LAST_CHANGED = 0x2FFFF
_decomposed = partial(unicodedata.normalize, "NFD")


class _Folded(NamedTuple):
    """A column without its case and spacing, and what the fold makes of each of some levels.

    A cell that matches none may yet be one in another form, if it has an `unsure` character.
    """

    text: Expression
    forms: dict[str, list[str]]
    unsure: set[str]


class SqlCells:
    """Reads the columns of a query's table. `doubts` gathers the conditions for no label."""

    def __init__(self, query: Query, cleaning: Cleaning, decimals: Mapping[str, str]) -> None:
        self.query, self.doubts = query, list[Expression]()
        self._dialect, self._cleaning, self._decimals = query.dialect, cleaning, decimals
        self._read: dict[str, Expression] = {}

    def numbers(self, column: str, hint: str = "") -> Expression:
        """Return a column as `number_values` does, without its missing codes."""
        if column not in self._read:
            self._read[column] = self.query.named(self._numbers(column), hint)
        return self._read[column]

    def steps(self, column: str, levels: Sequence[str]) -> Expression:
        """Return each cell's position among the levels, as `level_steps` does after cleaning."""
        if column not in self._read:
            if source := self._cleaning.split_sources.get(column):
                self._split(source, levels)
            elif column in self._cleaning.ticks:
                self._keep(column, self._ticks(column, levels))
            else:
                self._keep(column, self._levels(column, levels))
        return self._read[column]

    def restart(self, read: Mapping[str, Expression], doubts: list[Expression]) -> None:
        """Go on with other rows, of which these columns are read already."""
        self._read, self.doubts = dict(read), doubts

    def trimmed(self, column: str) -> Expression:
        """Return a column as text without white space at its ends."""
        return self.query.format(self._dialect.trim, self._text(column), _USUAL_SPACES)

    def is_blank(self, column: str) -> Expression:
        """Return the condition that a cell among words is missing."""
        text = self.query.named(self.query.format("LOWER({0})", self.trimmed(column)))
        return self._is("{0} IS NULL", text) | self._is_among(text, filter(is_blank, WORD_MARKS))

    def has_digit(self, text: Expression) -> Expression:
        """Return the condition that a text holds a digit."""
        return self._holds(text, _DIGITS)

    def failure(self, message: str, text: Expression) -> Expression:
        """Return what stops the query, with a message that ends in the text."""
        fault = self.query.joined(self._dialect.concat, [message, text])
        return self.query.format(self._dialect.fail, fault)

    def _keep(self, column: str, steps: Expression) -> None:
        self._read[column] = self.query.named(steps, column)
        self.doubts.append(self._read[column] == _DOUBTFUL)

    def _numbers(self, column: str) -> Expression:
        query, dialect, cell = self.query, self._dialect, self.query.column(column)
        trimmed = query.format("LOWER({0})", self.trimmed(column))
        text = query.named(query.case([(~self._is(dialect.is_number, cell), trimmed)]))
        truth = query.case([(text == "true", 1), (text == "false", 0)])
        parsed = self._parsed(column, text, self._decimals.get(column, "."))
        number = query.named(query.case([(self._is(dialect.is_boolean, cell), truth)], parsed))
        codes = self._cleaning.missing.get(column, [])
        choices: list[tuple[Expression, Any]]
        choices = [(test, None) for code in codes for test in self._equals(number, code)]
        if words := [caseless(code) for code in codes if not number_range(code)]:
            choices.append((self._is_among(text, words), None))
        choices.append((abs(number) <= sys.float_info.max, number))
        # Any other text is no number to `predict` either. A spreadsheet's error starts with #.
        may_be_number = self._holds(text, _DIGITS) & query.format("{0} NOT LIKE '#%'", text)
        may_be_number = may_be_number | self._is_among(text, ["true", "false"])
        failure = self.failure(f"the column {column} holds text, not a plain number: ", text)
        return query.case([*choices, (may_be_number, failure)])

    def _parsed(self, column: str, text: Expression, decimal: str) -> Expression:
        """Return the cells that are numbers by their type, or are plainly written as one."""
        query, dialect, cell = self.query, self._dialect, self.query.column(column)
        is_plain = self._holds(text, "0-9") & ~self._holds(text, f"^-+0-9e{decimal}")
        digits = text if decimal == "." else self._replaced(text, [(decimal, ".")])
        return query.case(
            [
                (self._is(dialect.is_number, cell), query.format(dialect.as_number, cell)),
                (is_plain, query.format(dialect.parse, digits)),
            ]
        )

    def _levels(self, column: str, levels: Sequence[str]) -> Expression:
        codes = self._cleaning.missing.get(column, [])
        is_kept = level_codes(pl.Series(levels), codes, truths=False) < 0
        steps = {level: at + 1 for at, level in enumerate(levels) if is_kept[at]}
        truths, is_ambiguous = truth_levels(levels)
        steps |= {word: steps[level] for word, level in truths.items() if level in steps}
        # Most cells are spelt as the fit saw them, and need no more work.
        query, text = self.query, self.query.named(self._text(column))
        spellings = self._spellings(column, steps)
        listed = query.named(
            query.case((self._is_among(text, spellings[own]), steps[own]) for own in steps)
        )
        folded = self._folded(query.case([(self._is("{0} IS NULL", listed), text)]), spellings)
        number = query.named(self._parsed(column, folded.text, self._decimals.get(column, ".")))
        choices: list[tuple[Expression, Any]] = []
        if is_ambiguous:  # the database has made one truth of two levels
            is_boolean = self._is(self._dialect.is_boolean, self.query.column(column))
            choices.append((is_boolean & self._is("{0} IS NOT NULL", text), _DOUBTFUL))
        choices.append((self._is("{0} IS NULL", folded.text), listed))
        choices += [(self._is_among(folded.text, folded.forms[own]), steps[own]) for own in steps]
        # Of 1 and 01, the number is the former.
        for level in sorted(steps, key=len):
            choices += [(test, steps[level]) for test in self._equals(number, level)]
        choices.append((self._holds(folded.text, _ranges(folded.unsure)), _DOUBTFUL))
        if any(number_range(level) or looks_like_date(level) for level in levels):
            # `predict` reads $1 as the level 1, and a date in any of its forms.
            is_unread = self._is("{0} IS NULL", number) & self._holds(folded.text, _DIGITS)
            choices.append((is_unread, _DOUBTFUL))
        return self.query.case(choices)

    def _ticks(self, column: str, levels: Sequence[str]) -> Expression:
        yes, no = _yes_and_no(levels)
        labels = self._cleaning.spellings.get(column, [])
        words = [*sorted(UNTICKED), *self._cleaning.missing.get(column, [])]
        folded = self._folded(self._text(column), self._spellings(column, [*words, *labels]))
        text, marks = folded.text, list(filter(is_blank, WORD_MARKS))
        number = self.query.named(self._parsed(column, text, "."))
        choices = [(self._is("{0} IS NULL", text), no)]
        if "false" in truth_levels(labels)[0]:  # the database has made a truth of the label F
            choices.append((text == "false", _DOUBTFUL))
        blanks = [*marks, *(form for word in words for form in folded.forms[word])]
        choices.append((self._is_among(text, blanks), no))
        choices += [(test, no) for word in words for test in self._equals(number, word)]
        choices += [(self._is_among(text, folded.forms[label]), yes) for label in labels]
        starts = [self.query.format("{0} LIKE {1}", text, f"{start}%") for start in MARK_STARTS]
        doubts = [self._holds(text, _ranges(folded.unsure)), *starts]
        return self.query.case([*choices, (self.query.joined(" OR ", doubts), _DOUBTFUL)], yes)

    def _split(self, source: str, levels: Sequence[str]) -> None:
        """Read every answer of a column whose cells list several."""
        query, (yes, no) = self.query, _yes_and_no(levels)
        mark, *titles = self._cleaning.split[source]
        answers = first_parts(titles, mark)
        codes = self._cleaning.missing.get(source, [])
        folded = self._folded(self._text(source), self._spellings(source, [*answers, *codes]))
        # Each part gets a mark of its own at both ends.
        pairs = [(f"{mark} ", mark), (f" {mark}", mark), (mark, 2 * mark)]
        whole = query.joined(self._dialect.concat, [mark, self._replaced(folded.text, pairs), mark])
        coded = [(self._is_among(folded.text, folded.forms[code]), None) for code in codes]
        whole = query.named(query.case(coded, whole))
        unsure = folded.unsure | set("0123456789" if any(map(number_range, answers)) else "")
        known = []
        for title, answer in zip(titles, answers, strict=True):
            parts = [(mark + form + mark, "") for form in folded.forms[answer]]
            is_given = query.format("{0} <> {1}", self._replaced(whole, parts), whole)
            name = f"{source}: {title}"
            self._read[name] = query.named(query.case([(is_given, yes)], no), name)
            known += [pair for pair in parts if not unsure.isdisjoint(pair[0])]
        self.doubts.append(self._holds(self._replaced(whole, known), _ranges(unsure)))

    def _spellings(self, column: str, levels: Iterable[str]) -> dict[str, list[str]]:
        """Return each level with the ways in which the fit saw it written."""
        spellings = {level: [level] for level in levels}
        seen, names = self._cleaning.spellings.get(column, []), list(spellings)
        codes = level_codes(pl.Series(seen, dtype=pl.String), names, truths=False)
        for spelling, code in zip(seen, codes, strict=True):
            if code >= 0:
                spellings[names[code]].append(spelling)
        return spellings

    def _folded(self, text: Expression, spellings: dict[str, list[str]]) -> _Folded:
        """Fold a text as `level_key` does, as far as these levels need it.

        A database's own LOWER cannot be relied on: SQLite's knows only ASCII, and the others take
        a dotted capital I for an i. So each character that matters is replaced by name.
        """
        written = " ".join(spelling for own in spellings.values() for spelling in own)
        keys = _decomposed("\0".join(map(caseless, spellings)))
        changed = {own for own, key in _changed_characters().items() if key in keys}
        usual = set(f"{written}{written.upper()}{written.lower()}ß") & changed | {"İ"}
        table = {own: caseless(own) for own in sorted(usual)}
        table |= {own: " " for own in sorted({*_USUAL_SPACES, *written} - {" "}) if own.isspace()}
        # Tabs and line feeds are gone by now, and so can mark where a run of spaces ends.
        pairs = [*table.items(), (" ", "\t\n"), ("\n\t", ""), ("\t\n", " ")]
        trimmed = self.query.format(self._dialect.trim, text, _spaces())
        text = self.query.named(self.query.format("LOWER({0})", self._replaced(trimmed, pairs)))
        forms = {}
        for level, own in spellings.items():
            found = [caseless(level), _decomposed(caseless(level))]
            found += [level_text(one).translate(str.maketrans(table)).lower() for one in own]
            forms[level] = list(dict.fromkeys(found))
        # Marks combine with their letter, or change places; Hangul's letters combine too.
        joining = {own for own in keys if unicodedata.combining(own) or own not in written.lower()}
        unsure = changed | {own for own in joining if not own.isascii()} | set(_spaces()) - {" "}
        return _Folded(text, forms, unsure)

    def _text(self, column: str) -> Expression:
        return self.query.format(self._dialect.as_text, self.query.column(column))

    def _replaced(self, text: Expression, pairs: Sequence[tuple[str, str]]) -> Expression:
        for count, (old, new) in enumerate(pairs):
            text = self.query.named(text) if count and not count % _MOST_NESTED else text
            text = self.query.format("REPLACE({0}, {1}, {2})", text, old, new)
        return text

    def _is(self, template: str, value: Expression) -> Expression:
        return self.query.format(f"({template})", value)

    def _is_among(self, text: Expression, words: Iterable[str]) -> Expression:
        return self.query.format("{0} IN ({1})", text, list(dict.fromkeys(words)))

    def _holds(self, text: Expression, characters: str) -> Expression:
        pattern = self._dialect.any_of.format(characters)
        return self.query.format(f"({self._dialect.matches})", text, pattern)

    def _equals(self, number: Expression, level: str) -> list[Expression]:
        """Return the test of a number for a level, if that is a number."""
        ends = number_range(level)
        return [self.query.format("{0} BETWEEN {1} AND {2}", number, *ends)] if ends else []


def _yes_and_no(levels: Sequence[str]) -> list[int]:
    return (level_codes(pl.Series(TICK_LEVELS), levels) + 1).tolist()  # type: ignore[no-any-return]


@cache
def _spaces() -> str:
    return "".join(filter(str.isspace, map(chr, range(_LAST_CHANGED))))


@cache
def _changed_characters() -> dict[str, str]:
    """Return each character beyond ASCII that `caseless` changes, with the result decomposed."""
    pairs = ((own, caseless(own)) for own in map(chr, range(128, _LAST_CHANGED)))
    return {own: _decomposed(key) for own, key in pairs if key != own and not own.isspace()}


def _ranges(characters: Iterable[str]) -> str:
    """Write a class of characters. To be short, it also takes any other odd forms among them."""
    ranges: list[list[str]] = []
    for own in sorted(characters):
        between = map(chr, range(ord(ranges[-1][1]) + 1, ord(own))) if ranges else ["a"]
        if all(map(_is_odd, between)):
            ranges[-1][1] = own
        else:
            ranges.append([own, own])
    return "".join(first if first == last else f"{first}-{last}" for first, last in ranges)


def _is_odd(character: str) -> bool:
    is_unassigned = unicodedata.category(character) == "Cn"
    return is_unassigned or not unicodedata.is_normalized("NFKC", character)
