"""The policy of `analyze`: the role of a column, from what it holds."""

import math
import re
from dataclasses import replace

import numpy as np
import polars as pl

from centroidal._tables.cells.levels import count_levels, level_text, weigh_levels
from centroidal._tables.cells.marks import is_blank
from centroidal._tables.cells.names import name_words, names_an_identity
from centroidal._tables.cells.types import CellType, is_text, number_values, read_cells
from centroidal._tables.cells.vectors import is_vector
from centroidal._tables.roles.column import Cause, Column
from centroidal._tables.roles.numbers import (
    MOST_LEVELS,
    MOSTLY_DISTINCT,
    PROVEN,
    Meaning,
    NumberColumn,
    doubt_about,
)
from centroidal._tables.roles.scales import scale_order
from centroidal._tables.sampling import repeated_rows, sample_rows

_SAMPLED_CELLS = 5000
_LEAST_FILLED = 0.5
_DESCRIBED = (CellType.EMPTY, CellType.NESTED, CellType.DATES, CellType.DATE_TEXT, CellType.TIMES)
# All that numbers with fractions can mean, unless they may be years.
_FRACTIONAL = (Meaning.CONSTANT, Meaning.WEIGHTS, Meaning.DATES, Meaning.BINARY)
_EARLIEST_YEAR = 1000
# A flag with one value in more of the rows is rare.
_RARE_FLAG = 0.9
# Any other column is then nearly constant.
_NEARLY_CONSTANT = 0.95

# Texts with fewer words on average may be names or addresses.
_FEWEST_WORDS = 6
_UNSPACED = re.compile("[\u0e00-\u0e7f\u3040-\u30ff\u4e00-\u9fff]")

_GENERATED_NAME = re.compile(r"column_\d+|\d{1,3}")  # ours, and those of pandas


def is_generated(name: str) -> bool:
    """Say whether a name was made up for a column that had none."""
    return bool(_GENERATED_NAME.fullmatch(name))


def recognise(
    name: str,
    cells: pl.Series,
    *,
    first: bool,
    is_rating: bool = False,
    weights: np.ndarray | None = None,
) -> Column:
    """Return the role that a column has unless the user gives another.

    `is_rating` says that its neighbours are numbers on the same scale, which outweighs its name.
    The rows' `weights` count wherever a share decides.
    """
    written = None if is_generated(name) else name
    if is_text(cells) and cells.n_unique() - cells.has_nulls() > MOST_LEVELS:
        cells = cells.cast(pl.String)  # a type that only saves space declares no category
    found, n_filled = _cell_type(written, cells), len(cells)
    if found in (CellType.NUMBERS, CellType.DURATIONS):
        numbers = NumberColumn(
            written, cells, pl.Series(number_values(cells), nan_to_null=True), first
        )
        column = _recognise_numbers(name, numbers, found, is_rating, weights)
        n_filled = len(numbers.values)
    elif is_vector(cells.dtype) and found is CellType.NESTED and _are_embeddings(cells):
        column, n_filled = Column(name, "vector", "lists of numbers"), cells.count()
    elif found in _DESCRIBED:
        column = Column(name, "describe", found.value, "date" if found is CellType.DATES else None)
    else:
        column, n_filled = _recognise_text(name, cells, first, weights)
    if found is CellType.EMPTY or not n_filled:
        return Column(name, "describe", "empty", cause=Cause.CONSTANT)
    if weights is not None and cells.has_nulls():
        n_filled = round(weights[cells.is_not_null().to_numpy()].sum() / weights.mean())
    if column.is_clustered and n_filled < _LEAST_FILLED * len(cells):
        detail = f"{n_filled:,} of {len(cells):,} cells are filled"
        return replace(
            column, role="describe", reason="mostly empty", detail=detail, cause=Cause.MOSTLY_EMPTY
        )
    return column


def _cell_type(name: str | None, cells: pl.Series) -> CellType:
    if cells.dtype == pl.String and cells.head(_SAMPLED_CELLS).n_unique() <= MOST_LEVELS:
        # A few words are quicker to judge than all the cells that repeat them.
        texts = [text for text in cells.unique().to_list() if text and not is_blank(text)]
        if texts and not re.search(r"\d|inf", " ".join(texts).lower()):
            return CellType.TEXT
    return read_cells(name, cells).type


def _recognise_numbers(
    name: str, numbers: NumberColumn, found: CellType, is_rating: bool, weights: np.ndarray | None
) -> Column:
    values = numbers.values.to_numpy()
    if found is CellType.DURATIONS or is_rating:
        meaning = numbers.meaning((Meaning.CONSTANT, Meaning.BINARY))
    elif (values % 1).any() and values.min() < _EARLIEST_YEAR:
        meaning = numbers.meaning(_FRACTIONAL)
    else:
        meaning = numbers.meaning()
    match meaning:
        case Meaning.CONSTANT:
            return Column(name, "describe", meaning.value, cause=Cause.CONSTANT)
        case Meaning.YEARS | Meaning.DATE_PARTS:
            return Column(name, "describe", meaning.value, "year")
        case Meaning.DATES | Meaning.PACKED_DATES:
            return Column(name, "describe", Meaning.DATES.value)
        case Meaning.WEIGHTS:
            return Column(name, "weight", meaning.value)
        case Meaning.CATEGORY_CODES | Meaning.POSTCODES | Meaning.BINARY:
            return _as_category(name, weigh_levels(numbers.cells, weights), meaning.value)
        case Meaning.MEASURE:
            if weights is not None:
                values = values[repeated_rows(weights[~np.isnan(number_values(numbers.cells))])]
            commonest = np.unique(values, return_counts=True)[1].max() / len(values)
            if commonest > _NEARLY_CONSTANT:
                return Column(name, "describe", "nearly constant", "number")
            doubt = "" if found is CellType.DURATIONS else doubt_about(numbers)
            return Column(name, "number", found.value, "number", doubt=doubt)
    repeats = numbers.has_few_values and len(numbers.values) > MOST_LEVELS
    if meaning in PROVEN and (repeats or "cluster" in numbers.words):
        return Column(name, "describe", meaning.value, "category", (*count_levels(numbers.cells),))
    return Column(name, "id", meaning.value)


def _are_embeddings(cells: pl.Series) -> bool:
    """Tell vectors from lists of identifiers or prices, which are whole or differ in length."""
    lengths = [len(vector) for vector in cells.drop_nulls().head(100)]
    is_steady = (
        2 * lengths.count(max(lengths, key=lengths.count)) > len(lengths) and max(lengths) > 1
    )
    return is_steady and (cells.dtype.inner.is_float() or isinstance(cells.dtype, pl.Array))  # type: ignore[attr-defined]


def _sample(cells: pl.Series) -> list[str]:
    present = cells.drop_nulls()
    sample = present.gather(sample_rows(len(present), _SAMPLED_CELLS)).to_list()
    texts = {cell: level_text(cell) for cell in set(sample)}
    filled = {cell: text for cell, text in texts.items() if not is_blank(text)}
    return [filled[cell] for cell in sample if cell in filled]


def _is_free_text(texts: list[str], distinct: set[str]) -> bool:
    """Recognise sentences that seldom repeat, in scripts with spaces and without."""
    if len(distinct) <= min(len(texts) / 2, 10 * MOST_LEVELS):
        return False
    n_words = [text.count(" ") + 1 + len(_UNSPACED.findall(text)) / 2 for text in distinct]
    if np.mean(n_words) < _FEWEST_WORDS / 2 or np.mean(list(map(_is_names, distinct))) > 0.7:
        return False
    # Short phrases run on in lower case, as names and addresses do not.
    in_lower_case = [word.islower() for text in distinct for word in text.split()[1:]]
    return bool(np.mean(n_words) >= _FEWEST_WORDS or np.mean(in_lower_case or [False]) > 0.7)


def _is_names(text: str) -> bool:
    """Say whether a text lists people: "Ann Lee, Bo van Dam and Cy Young"."""
    people = [part.split() for part in re.split(r"[,;/&|]| and ", text) if part.strip()]
    return all(len(own) <= 4 and own[0][0].isupper() and own[-1][0].isupper() for own in people)


def _recognise_text(
    name: str, cells: pl.Series, first: bool, weights: np.ndarray | None
) -> tuple[Column, int]:
    texts = _sample(cells)
    if not texts:
        return Column(name, "describe", "empty"), 0
    distinct = set(texts)
    if _is_free_text(texts, distinct):
        return Column(name, "describe", "free text", cause=Cause.FREE_TEXT), len(texts)
    is_named_id = names_an_identity(name_words(name))
    is_distinct = len(distinct) > max(2, MOSTLY_DISTINCT * len(texts))
    is_short_scale = len(distinct) <= MOST_LEVELS and not first and scale_order(distinct)
    if (is_distinct and not is_short_scale) or (is_named_id and len(distinct) > MOST_LEVELS):
        reason = "a different value in nearly every row" if is_distinct else "a name or identifier"
        return Column(name, "id", reason), len(texts)
    if len(distinct) > 10 * MOST_LEVELS:
        return Column(name, "describe", "text with hundreds of different values"), len(texts)
    counts = weigh_levels(cells, weights)
    column = _as_category(name, counts, f"{len(counts)} different values")
    if column.is_clustered and name_words(name)[-1:] == ["id"]:
        column = replace(column, role="describe", reason="an identifier")
    are_codes = cells.dtype in (pl.Categorical, pl.Enum) and all(map(str.isdecimal, counts))
    if column.is_clustered and len(counts) > 2 and not are_codes and (order := scale_order(counts)):
        column = Column(name, "ordered", "values with a natural order", "ordered", tuple(order))
    return column, math.ceil(sum(counts.values()))


def _as_category(name: str, counts: dict[str, float], reason: str) -> Column:
    levels, n_filled = tuple(counts), sum(counts.values())
    commonest = counts[levels[0]] / n_filled
    if len(levels) == 1:
        return Column(name, "describe", "constant", cause=Cause.CONSTANT)
    if len(levels) == 2 and commonest > _RARE_FLAG:
        reason = "a rare binary value"
        detail = f"{n_filled - counts[levels[0]]:,.0f} of {n_filled:,.0f} rows"
    elif commonest > _NEARLY_CONSTANT:
        reason, detail = "nearly constant", ""
    elif len(levels) > min(MOST_LEVELS, max(3, n_filled / 2)):
        reason, detail = "too many different values", f"{len(levels):,}"
    else:
        return Column(name, "category", reason, "category", levels)
    cause = Cause.RARE if len(levels) == 2 else Cause.GUESSED
    return Column(name, "describe", reason, "category", levels, detail=detail, cause=cause)
