"""What is done to cells before they are encoded, for the fit and for new rows alike."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from typing import Any, Self

import numpy as np
import polars as pl

from centroidal._tables.cells.levels import UNSEEN, count_levels, level_codes, level_text
from centroidal._tables.cells.types import is_scalar, is_text, unnamed
from centroidal._tables.roles.assign import check_names
from centroidal._tables.roles.column import TICK_LEVELS
from centroidal._tables.roles.numbers import MOST_LEVELS
from centroidal._tables.roles.scales import is_no_answer
from centroidal._tables.sampling import sample_rows
from centroidal._tables.wording import counted, listed, quoted

UNTICKED = {"0", "no", "n", "false", "unchecked", "not selected", "nein", "non", "não"}
# These stand for a refusal or "don't know" in surveys, as any negative number does.
_USUAL_CODES = {7, 8, 9, 77, 88, 97, 98, 99, 888, 997, 998, 999, 9998, 9999}
# A scale from 0 to 10, and some codes.
_MOST_SCALE_VALUES = 15
# A value that lies off the scale in fewer columns may be a rare count.
_FEWEST_CODED_COLUMNS = 3
_SAMPLED_CELLS = 5000


@dataclass(frozen=True)
class Cleaning:
    """By column: the `missing` codes, and for `split` cells the separator and then the answers.

    `ticks` are read as yes or no. A row with fewer than `least_answered` variables gets no label.
    `per` says how a log becomes one row for each key.
    """

    missing: dict[str, list[str]] = field(default_factory=dict)
    ticks: list[str] = field(default_factory=list)
    split: dict[str, list[str]] = field(default_factory=dict)
    least_answered: int = 0
    per: list[list[str]] = field(default_factory=list)

    def apply(self, frame: pl.DataFrame) -> pl.DataFrame:
        """Return the frame without its missing codes, and with its tick boxes as yes or no."""
        columns = {cells.name: cells for cells in frame}
        for name in columns.keys() & self.missing.keys():
            cells = unnamed(columns[name])
            is_coded = pl.Series(level_codes(cells, self.missing[name]) >= 0)
            columns[name] = pl.select(pl.when(~is_coded).then(cells)).to_series()
        for name in columns.keys() & self.ticks:
            columns[name] = _yes_or_no(_is_ticked(unnamed(columns[name])))
        for name, (separator, *answers) in self.split.items():
            if name in columns:
                given = _answers_in(unnamed(columns[name]), separator).list.eval(
                    pl.element().str.to_lowercase()
                )
                for answer in answers:
                    columns[f"{name}: {answer}"] = _yes_or_no(given.list.contains(answer.lower()))
        return pl.DataFrame(columns) if self.missing or self.ticks or self.split else frame

    @property
    def split_sources(self) -> dict[str, str]:
        """The column that each answer's own column comes from."""
        return {f"{name}: {answer}": name for name, own in self.split.items() for answer in own[1:]}

    def as_record(self) -> dict[str, Any]:
        """Return the fields that do anything."""
        return {name: value for name, value in asdict(self).items() if value}

    @classmethod
    def from_record(cls, record: Any) -> Self:
        """Undo `as_record`, or raise a ValueError."""

        def are_texts(lists: Iterable[Any]) -> bool:
            return all(type(own) is list and own and {*map(type, own)} == {str} for own in lists)

        with suppress(TypeError, AttributeError):
            made = cls(**record)
            lists = [*made.missing.values(), *made.split.values(), *made.per, made.ticks or [""]]
            if (
                are_texts(lists)
                and type(made.least_answered) is int
                and all(len(step) == 4 for step in made.per)
            ):
                return made
        raise ValueError('"cleaning" holds the wrong kind of value')


def _is_ticked(cells: pl.Series) -> pl.Series:
    return pl.Series(level_codes(cells, sorted(UNTICKED)) == UNSEEN)


def _yes_or_no(is_ticked: pl.Series) -> pl.Series:
    return pl.Series(TICK_LEVELS).gather((~is_ticked.fill_null(False)).cast(pl.UInt32))


def _answers_in(cells: pl.Series, separator: str) -> pl.Series:
    return cells.cast(pl.String).str.split(separator).list.eval(pl.element().str.strip_chars())


def plan_cleaning(
    frame: pl.DataFrame, missing_values: Any, roles: Mapping[str, Any]
) -> tuple[Cleaning, list[str]]:
    """Find the missing codes and tick boxes, and return notes on them. `roles` are the user's."""
    sample = frame[sample_rows(frame.height, _SAMPLED_CELLS)]
    few = {cells.name: values for cells in sample if (values := _few_values(unnamed(cells)))}
    found = _found_codes(few) if missing_values is None else {}
    for name, values in few.items():
        steps = roles.get(name, "")
        kept = () if isinstance(steps, str) else [*map(level_text, steps)]
        words = [v for v in values if isinstance(v, str) and is_no_answer(v) and v not in kept]
        found |= {name: words} if words and (missing_values is None or len(missing_values)) else {}
    notes = []
    for shown in dict.fromkeys(code for own in found.values() for code in own):
        names = [quoted(name) for name, own in found.items() if shown in own]
        notes.append(
            f"{quoted(shown)} was taken as a missing value in "
            f"{counted(len(names), 'column')}: {listed(names, 3)}"
        )
    for name, codes in _given_codes(frame, missing_values).items():
        found[name] = [*found.get(name, ()), *codes]
    sample = Cleaning(found).apply(sample)
    asked = [name for name, role in roles.items() if role == "ticks"]
    free = [cells for cells in sample if cells.name not in roles or cells.name in asked]
    split = {c.name: own for c in free if (own := _split(unnamed(c), c.name in asked))}
    split = {
        name: own for name, own in split.items() if not any(f"{name}: {a}" in frame for a in own)
    }
    runs = (list(run) for is_box, run in itertools.groupby(free, _is_tick_box) if is_box)
    boxes = [cells.name for run in runs if len(run) > 1 for cells in run]
    ticks = [name for name in dict.fromkeys(boxes + asked) if name not in split]
    return Cleaning(found, ticks, split), notes


def _few_values(cells: pl.Series) -> list[Any]:
    """Return the values of a column of words or whole numbers, if it has few."""
    if cells.dtype.is_float() and not (cells.head(20) == cells.head(20).floor()).all():
        return []
    if not (is_text(cells) or cells.dtype.is_numeric()):
        return []
    values = cells.drop_nulls().unique()
    return (
        sorted(values.to_list())
        if len(values) <= (200 if is_text(cells) else _MOST_SCALE_VALUES)
        else []
    )


def _found_codes(few: dict[str, list[Any]]) -> dict[str, list[str]]:
    """Return the codes that lie off a scale in many columns, and on it in fewer."""
    off, votes = defaultdict(list), Counter[int]()
    for name, values in few.items():
        if isinstance(values[0], str) or any(value % 1 for value in values):
            continue
        runs = np.split(np.array(values, np.int64), np.flatnonzero(np.diff(values) > 1) + 1)
        scale = max(reversed(runs), key=lambda run: (0 <= run[0] < 7, len(run))).tolist()
        for value in map(int, values):
            if value in scale:
                votes[value] -= 1
            elif value < 0 or value in _USUAL_CODES:
                off[value].append(name)
                votes[value] += len(scale) > 1
    found = defaultdict(list)
    for value, names in off.items():
        is_common = votes[value] >= max(_FEWEST_CODED_COLUMNS, len(few) / 5 * (0 < value < 10))
        for name in names if is_common else ():
            found[name].append(str(value))
    return dict(found)


def _given_codes(frame: pl.DataFrame, given: Any) -> dict[str, list[str]]:
    by_column = given if isinstance(given, Mapping) else dict.fromkeys(frame.columns, given)
    check_names(frame, list(map(str, by_column)))
    lists = {
        str(name): [codes] if np.isscalar(codes) else codes for name, codes in by_column.items()
    }
    return {
        name: [*map(level_text, codes)]
        for name, codes in lists.items()
        if codes is not None and len(codes) and is_scalar(frame.get_column(name))
    }


def _is_tick_box(cells: pl.Series) -> bool:
    """Say whether a column holds one label or nothing."""
    if not (cells.has_nulls() and (is_text(cells) or cells.dtype.is_integer())):
        return False
    values = unnamed(cells).drop_nulls().unique()
    return len(values) == 1 and bool(_is_ticked(values)[0])


def _split(cells: pl.Series, is_asked: bool) -> list[str]:
    """Return the separator and the answers, if cells combine a few answers in many ways."""
    distinct = (
        cells.drop_nulls().unique().cast(pl.String)
        if is_text(cells)
        else pl.Series(dtype=pl.String)
    )
    for separator in ";|," if len(distinct) > 2 else "":
        if not distinct.str.contains(separator, literal=True).any():
            continue
        lists = _answers_in(distinct, separator)
        counts = count_levels(lists.explode())
        # "Portland, OR" and "$10,000" are no lists: their parts never stand alone.
        n_alone = int((lists.list.len() == 1).sum())
        is_list = (
            n_alone > 1 and len(counts) < len(distinct) and not any(map(str.isdecimal, counts))
        )
        if len(counts) <= MOST_LEVELS and (is_asked or is_list):
            return [separator, *sorted(counts)]
    return []
