"""Columns that restate others: a band of a number, a total, a code nested in another.

Such a column always agrees with its source, which would pass for structure. A sample suggests the
pairs, and all rows confirm them.
"""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from functools import reduce

import numpy as np
import polars as pl

from centroidal._tables.cells.levels import level_steps
from centroidal._tables.cells.types import cells_of, number_values
from centroidal._tables.roles.column import Cause, Column
from centroidal._tables.sampling import sample_rows
from centroidal._tables.wording import listed, quoted

# Every column meets every other. In wider tables, the weighing alone finds what repeats.
_MOST_COLUMNS = 300
_SAMPLED_ROWS = 1000
# In fewer rows, columns agree by chance.
_FEWEST_ROWS = 50
# So does a value that fewer rows have.
_FEWEST_REPEATS = 3
# The edge of a band is this share of its width. A group thins out there; a band has its rows.
_EDGE = 0.1
# Rounding may leave a total this share of its standard deviation off its parts.
_MOST_RESIDUAL = 0.05
# A column this closely correlated with the sum of a variable's columns only sums it up.
_SUMMARY_CORRELATION = 0.9


def with_restatements(
    frame: pl.DataFrame, columns: Sequence[Column], asked: Collection[str]
) -> list[Column]:
    """Mark the columns that restate others, and leave out those that were not `asked` for."""
    found = {column.name: column for column in columns}
    singles = [c for c in columns if c.is_encoded and c.kind and c.role != "ticks"]
    for name, sources, reason in _summaries(frame, columns, singles):
        found[name] = _restating(found[name], sources, reason, asked)
    singles = [found[c.name] for c in singles if not found[c.name].restates]
    if frame.height < _FEWEST_ROWS or not 1 < len(singles) <= _MOST_COLUMNS:
        return list(found.values())
    names = [column for column in columns if len(column.levels) > 2 and not column.is_clustered]
    for column in (c for c in singles if c.kind == "number" and _has_names(frame, c, names)):
        found[column.name] = replace(column, doubt="codes")
        # A town has its population too, but only codes leave few numbers unused.
        cells = cells_of(frame, column.name).drop_nulls().unique().to_numpy()
        if (
            2 * len(cells) > np.ptp(cells)
            and column.name not in asked
            and column.cause is Cause.GUESSED
        ):
            found[column.name] = replace(
                column, role="describe", reason="codes for names", kind=None
            )
    singles = [column for column in singles if found[column.name].is_clustered]
    if len(singles) < 2:
        return list(found.values())
    table, doubted = _Table(frame, singles), set()
    for source, column, is_ordered in table.functions():
        if not (found[column.name].restates or found[source.name].restates):
            reason = quoted(source.name)
            found[column.name] = _restating(found[column.name], [source.name], reason, asked)
        if not is_ordered:
            doubted.add(source.name)
    for total, parts in table.totals([found[column.name] for column in singles]):
        reason = listed(list(map(quoted, parts)), 3)
        found[total] = _restating(found[total], parts, reason, asked)
    # An amount may have a band, but only a code has several others nested in it.
    n_nested = Counter(c.restates[0] for c in found.values() if len(c.restates) == 1)
    for column in singles:
        is_whole = column.kind == "number" and frame.schema[column.name].is_integer()
        if is_whole and (column.name in doubted or n_nested[column.name] > 1):
            found[column.name] = replace(found[column.name], doubt="codes")
    return list(found.values())


def _restating(column: Column, sources: list[str], reason: str, asked: Collection[str]) -> Column:
    column = replace(column, restates=tuple(sources))
    if column.name in asked or column.cause is not Cause.GUESSED:
        return column
    return replace(column, role="describe", reason="follows from other columns", detail=reason)


def _has_names(frame: pl.DataFrame, column: Column, others: Sequence[Column]) -> bool:
    """Say whether a column of names has one for each of some repeating whole numbers."""
    cells = cells_of(frame, column.name)
    if (
        not others
        or not cells.dtype.is_integer()
        or _FEWEST_REPEATS * (count := cells.drop_nulls().n_unique()) > len(cells)
    ):
        return False
    return any(
        pl.DataFrame({"code": cells, "name": cells_of(frame, other.name)}).drop_nulls().n_unique()
        == count
        for other in others
        if len(other.levels) == count
    )


def _summaries(
    frame: pl.DataFrame, columns: Sequence[Column], singles: Sequence[Column]
) -> Iterator[tuple[str, list[str], str]]:
    """Yield the numbers that only repeat the level of a variable, such as a series' total."""
    for variable in filter(None, dict.fromkeys(column.variable for column in columns)):
        members = [cells_of(frame, c.name) for c in columns if c.variable == variable]
        if len(members) < 3:
            continue
        level = pl.Series(reduce(np.add, (np.nan_to_num(number_values(own)) for own in members)))
        for column in (column for column in singles if column.kind == "number"):
            values = pl.Series(number_values(cells_of(frame, column.name)), nan_to_null=True)
            if (pl.select(pl.corr(level, values).fill_nan(0)).item() or 0) > _SUMMARY_CORRELATION:
                yield column.name, [variable], quoted(variable)


class _Table:
    """Columns as numbers, with a level as its position, and NaN for a missing cell."""

    def __init__(self, frame: pl.DataFrame, columns: Sequence[Column]) -> None:
        self._frame, self._columns = frame, columns
        rows = sample_rows(frame.height, _SAMPLED_ROWS)
        self._sample = np.column_stack([self._values(column, rows) for column in columns])

    def _values(self, column: Column, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
        cells = cells_of(self._frame, column.name)[rows]
        return level_steps(cells, column.levels) if column.levels else number_values(cells)

    def functions(self) -> Iterator[tuple[Column, Column, bool]]:
        """Yield each column with another that it settles, and whether that keeps its order."""
        is_category = np.array([column.kind == "category" for column in self._columns])
        n_levels = np.array([len(column.levels) for column in self._columns])
        for at, source in enumerate(self._columns):
            order = np.argsort(self._sample[:, at])[: np.isfinite(self._sample[:, at]).sum()]
            steps = np.diff(self._sample[order], axis=0)
            is_tie = steps[:, at] == 0
            n_up, n_down = (steps > 0).sum(axis=0), (steps < 0).sum(axis=0)
            is_ordered = np.where(is_category, n_up + n_down < n_levels, n_up * n_down == 0)
            is_ordered &= not is_category[at]
            repeats = is_tie.sum() >= (1 - 1 / _FEWEST_REPEATS) * len(is_tie)
            is_settled = ~(np.abs(steps[is_tie]) > 0).any(axis=0) & (is_ordered | repeats)
            for other in np.flatnonzero(is_settled).tolist():
                column = self._columns[other]
                if other != at and self._restates(column, source, is_ordered[other]):
                    yield source, column, bool(is_ordered[other])

    def _restates(self, column: Column, source: Column, is_ordered: bool) -> bool:
        pairs = pl.DataFrame({"x": self._values(source), "y": self._values(column)}).drop_nans()
        n_rows, (n_sources, n_values) = pairs.height, (own.n_unique() for own in pairs)
        if n_rows < max(_FEWEST_ROWS, self._frame.height / 2) or n_values < 2:
            return False
        if pairs.n_unique() > n_sources:
            return False
        if is_ordered and n_values < n_sources:
            return _are_bands(pairs)
        # Groups can differ in nothing but a few answers, on which all their rows agree.
        return n_sources > 2 and (is_ordered or _FEWEST_REPEATS * n_sources <= n_rows)

    def totals(self, columns: Sequence[Column]) -> Iterator[tuple[str, list[str]]]:
        """Yield each total with its parts. `columns` say which restate others already."""
        is_full = np.isnan(self._sample).mean(axis=0) < 0.1
        places = [at for at, c in enumerate(columns) if c.kind != "category" and not c.restates]
        places = [at for at in places if is_full[at]]
        rows = self._sample[:, places]
        rows = rows[~np.isnan(rows).any(axis=1)]
        if len(rows) < len(places) + _FEWEST_ROWS:
            return
        spreads, taken = rows.std(axis=0), set[int]()
        scores = (rows - rows.mean(axis=0)) / np.where(spreads > 0, spreads, 1)
        for factors in _linear_relations(scores.T @ scores / len(rows)):
            members = np.flatnonzero(np.abs(factors) > _MOST_RESIDUAL * np.abs(factors).max())
            total = int(np.abs(factors).argmax())
            # Shares of a whole add up to a constant, and none of them is the total.
            if abs(np.sign(factors[members]).sum()) == len(members) or total in taken:
                continue
            own = [columns[places[at]] for at in members]
            if self._cancel_out(own, factors[members] / spreads[members]):
                taken.add(total)
                name = columns[places[total]].name
                yield name, [column.name for column in own if column.name != name]

    def _cancel_out(self, columns: list[Column], factors: np.ndarray) -> bool:
        """Say whether the columns times the factors have one sum in all rows, but for rounding."""
        terms = np.column_stack(list(map(self._values, columns))) * factors
        terms = terms[~np.isnan(terms).any(axis=1)]
        steps = np.diff(np.sort(terms[:_SAMPLED_ROWS], axis=0), axis=0)
        rounding = np.where(steps > 0, steps, np.inf).min(axis=0).max()
        return bool(terms.sum(axis=1).std() <= max(0.6 * rounding, 1e-5))


def _are_bands(pairs: pl.DataFrame) -> bool:
    """Say whether `y` cuts one run of `x` into pieces. Groups with gaps between them do not."""
    x = pl.col("x")
    edge = _EDGE * (x.max() - x.min())
    bands = pairs.group_by("y").agg(
        low=x.min(),
        high=x.max(),
        at_low=(x <= x.min() + edge).mean(),
        at_high=(x >= x.max() - edge).mean(),
        size=pl.len(),
    )
    _, low, high, at_low, at_high, size = bands.sort("low").to_numpy().T
    gaps, widths, step = low[1:] - high[:-1], high - low, np.diff(np.unique(pairs["x"])).min()
    is_close = gaps <= np.maximum(_EDGE * (widths[1:] + widths[:-1]), 1.01 * step)
    is_cut = is_close & (np.maximum(at_high[:-1], at_low[1:]) >= _EDGE / 2)
    return bool(gaps.min() > 0 and is_cut.mean() >= 0.5 and np.sort(size)[-2] >= _FEWEST_REPEATS)


def _linear_relations(correlations: np.ndarray) -> Iterator[np.ndarray]:
    """Yield the factors by which each column that follows from earlier ones cancels those."""
    # Each row of `residuals` makes a column's part that the earlier columns do not explain.
    residuals = np.eye(len(correlations))
    for at, factors in enumerate(residuals):
        covariances = correlations @ factors
        if (variance := factors @ covariances) > _MOST_RESIDUAL**2:
            residuals[at + 1 :] -= np.outer(residuals[at + 1 :] @ covariances / variance, factors)
        elif correlations[at, at]:
            yield factors
