"""What is done to cells before they are encoded, for the fit and for new rows alike."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Annotated, Any, Self

import msgspec
import numpy as np
import polars as pl

from centroidal._tables.cells.levels import FEWEST_SHARING, level_codes
from centroidal._tables.cells.losses import MadeMissing, merged, value_counts
from centroidal._tables.cells.types import cells_of, is_text, unnamed
from centroidal._tables.roles.missing_codes import (
    code_notes,
    common_digits,
    find_missing_codes,
    given_codes,
)
from centroidal._tables.roles.ticks import (
    find_answers,
    find_tick_boxes,
    other_answers,
    split_ticks,
    ticks_of,
)
from centroidal._tables.sampling import sample_rows

_SAMPLED_ROWS = 5000
# Any further ones would only lengthen the query.
_MOST_SPELLINGS = 500
_Texts = Annotated[list[str], msgspec.Meta(min_length=1)]


@dataclass(frozen=True)
class Cleaning:
    """By column: the `missing` codes, and for `split` cells the separator and then the answers.

    `ticks` are read as yes or no. A row with fewer than `least_answered` variables gets no label.
    `per` says how a log becomes one row for each key. `spellings` are the unusual ways in which
    the fit saw levels written, and the labels of tick boxes, which SQL has to list.
    """

    missing: dict[str, _Texts] = field(default_factory=dict)
    ticks: list[str] = field(default_factory=list)
    split: dict[str, _Texts] = field(default_factory=dict)
    least_answered: int = 0
    per: list[Annotated[list[str], msgspec.Meta(min_length=4, max_length=4)]] = field(
        default_factory=list
    )
    spellings: dict[str, _Texts] = field(default_factory=dict)

    def apply(self, frame: pl.DataFrame) -> pl.DataFrame:
        """Return the frame without its missing codes, and with its tick boxes as yes or no."""
        if not (self.missing or self.ticks or self.split):
            return frame
        columns: dict[str, pl.Series] = {}
        for written in frame:
            name, cells = written.name, unnamed(written)
            if name in self.missing:
                is_coded = pl.Series(level_codes(cells, self.missing[name], truths=False) >= 0)
                cells = pl.select(pl.when(~is_coded).then(cells)).to_series()
            columns.setdefault(name, ticks_of(cells) if name in self.ticks else cells)
            if name in self.split:
                separator, *answers = self.split[name]
                for answer, own in zip(
                    answers, split_ticks(cells, separator, answers), strict=True
                ):
                    columns[f"{name}: {answer}"] = own
        return pl.DataFrame(columns)

    def made_missing(self, frame: pl.DataFrame) -> MadeMissing:
        """Count the codes that `apply` removes from a frame, and the answers that get no column."""
        coded, unlisted = {}, {}
        for name in self.missing.keys() & frame.columns:
            cells = cells_of(frame, name)
            coded[name] = value_counts(
                cells, level_codes(cells, self.missing[name], truths=False) >= 0
            )
        for name in self.split.keys() & frame.columns:
            separator, *answers = self.split[name]
            known = [*answers, *self.missing.get(name, ())]
            unlisted[name] = other_answers(cells_of(frame, name), separator, known)
        found = merged(coded, unlisted)
        return {name: found[name] for name in frame.columns if name in found}

    @property
    def split_sources(self) -> dict[str, str]:
        """The column that each answer's own column comes from."""
        return {f"{name}: {answer}": name for name, own in self.split.items() for answer in own[1:]}

    def without_columns(self, derived: Collection[str]) -> Self:
        """Return the cleaning that no longer makes these answers, or these summaries of a log."""
        split = {
            name: [mark, *(own for own in answers if f"{name}: {own}" not in derived)]
            for name, (mark, *answers) in self.split.items()
        }
        return replace(self, split=split, per=[step for step in self.per if step[0] not in derived])

    def without_rare_codes(self, frame: pl.DataFrame, needed: Collection[str], given: Any) -> Self:
        """Forget the guessed codes that few rows of a raw frame have, outside these columns."""
        missing, asked = dict(self.missing), given_codes(frame, given)
        for name in missing.keys() - set(needed):
            codes = level_codes(cells_of(frame, name), missing[name], truths=False)
            counts = np.bincount(codes[codes >= 0], minlength=len(missing[name]))
            missing[name] = [
                code
                for code, count in zip(missing[name], counts, strict=True)
                if count >= FEWEST_SHARING or code in asked.get(name, ())
            ]
        return replace(self, missing={name: own for name, own in missing.items() if own})

    def with_spellings(self, frame: pl.DataFrame, levels: Mapping[str, Sequence[str]]) -> Self:
        """Return the cleaning that lists how a raw frame spells the levels of these columns."""
        known = {name: own for name, own in levels.items() if name not in self.split_sources}
        for name, source in self.split_sources.items():
            if name in levels:
                known[source] = [*known.get(source, ()), name.removeprefix(f"{source}: ")]
        spellings = {}
        for cells in (cells for cells in frame if cells.name in known and is_text(cells)):
            name, texts = cells.name, unnamed(cells).cast(pl.String).drop_nulls()
            if name in self.ticks:
                counts = texts.value_counts().rows()
                found = [text for text, count in counts if count >= FEWEST_SHARING]
            else:
                texts = texts.unique()
                if name in self.split:
                    texts = texts.str.split(self.split[name][0]).explode().unique()
                texts = texts.filter(texts.str.contains("[^ -~]") & ~texts.is_in(known[name]))
                found = texts.filter(level_codes(texts, known[name]) >= 0).to_list()
            if found:
                spellings[name] = sorted(found)[:_MOST_SPELLINGS]
        return replace(self, spellings=spellings)

    def as_record(self) -> dict[str, Any]:
        """Return the fields that do anything."""
        return {name: value for name, value in asdict(self).items() if value}

    @classmethod
    def from_record(cls, record: Any) -> Self:
        """Undo `as_record`, or raise a ValueError."""
        try:
            return msgspec.convert(record, cls)
        except msgspec.ValidationError as error:
            raise ValueError(f'"cleaning" holds the wrong kind of value: {error}') from None


def plan_cleaning(
    frame: pl.DataFrame, missing_values: Any, roles: Mapping[str, Any]
) -> tuple[Cleaning, list[str]]:
    """Find the missing codes and tick boxes, and return notes on them. `roles` are the user's."""
    sample = frame[sample_rows(frame.height, _SAMPLED_ROWS)]
    is_off = (
        missing_values is not None and not np.isscalar(missing_values) and not len(missing_values)
    )
    missing = {} if is_off else find_missing_codes(sample, roles, numbers=missing_values is None)
    if missing and sample.height < frame.height:  # what discards values is judged on all rows
        missing = find_missing_codes(frame, roles, numbers=missing_values is None)
    doubted = common_digits(frame, missing)
    kept = {name: [code for code in own if code not in doubted] for name, own in missing.items()}
    missing = {name: own for name, own in kept.items() if own}
    notes = code_notes(missing, frame.columns) + [
        f"{code} lies off the scale in several columns, but is too common to be taken for a "
        "missing value; if it is one, name it in --missing-values or missing_values"
        for code in sorted(doubted)
    ]
    for name, codes in given_codes(frame, missing_values).items():
        missing[name] = [*missing.get(name, ()), *codes]
    asked = [name for name, role in roles.items() if role == "ticks"]
    sample = Cleaning(missing).apply(sample)
    free = [cells for cells in sample if cells.name in asked or cells.name not in roles]
    split = {}
    for cells in free:
        found = find_answers(unnamed(cells), cells.name in asked)
        if found and not any(f"{cells.name}: {answer}" in frame for answer in found):
            split[cells.name] = found
    if (boxes := find_tick_boxes(free)) and sample.height < frame.height:
        whole = Cleaning(missing).apply(pl.DataFrame(list(map(frame.get_column, boxes))))
        boxes = find_tick_boxes(whole.get_columns())
    ticks = [name for name in dict.fromkeys(boxes + asked) if name not in split]
    return Cleaning(missing, ticks, split), notes
