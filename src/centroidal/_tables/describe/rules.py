"""A few simple rules that reproduce the clusters: the leaves of a small decision tree."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

import numpy as np
import polars as pl

from centroidal._tables.cells.levels import level_codes
from centroidal._tables.cells.types import cells_of, number_values
from centroidal._tables.roles.column import Column
from centroidal._tables.sampling import sample_rows

_SAMPLED_ROWS, _MOST_COLUMNS, _MOST_LEVELS = 4000, 20, 30
_MOST_TESTS, _SPARE_LEAVES, _MOST_LEAVES = 5, 4, 30
# So few leaves say nothing of more clusters.
_MOST_CLUSTERS = 100
# Once every cluster has a rule, a further one must set this share of the rows right, and two rows.
_WORTH_A_RULE = 0.015


@dataclass(frozen=True)
class Condition:
    """A test of one column, which a missing cell never passes.

    A number passes if ``above < value <= up_to``, where None is no limit. A category or an
    ordered scale passes if its level is among `levels`. `text` says so in words.
    """

    column: str
    text: str
    above: float | None = None
    up_to: float | None = None
    levels: tuple[str, ...] = ()


@dataclass(frozen=True)
class Rule:
    """Rows that pass all the conditions are taken to be in `cluster`.

    `n_rows` pass, and the share `precision` of them are in the cluster. They make up the share
    `coverage` of the cluster. No row passes two rules.
    """

    cluster: int
    conditions: tuple[Condition, ...]
    n_rows: int
    precision: float
    coverage: float

    @property
    def text(self) -> str:
        """The conditions in words: "income > 70 and region is north"."""
        return " and ".join(condition.text for condition in self.conditions) or "any row"


class _Test(NamedTuple):
    """``value <= threshold``, or ``value == threshold`` for the code of a category."""

    column: int
    threshold: float
    is_passed: bool = True


class _Leaf(NamedTuple):
    tests: tuple[_Test, ...]
    rows: np.ndarray
    gain: float  # in Gini impurity, by the best further test
    split: _Test | None


def find_rules(
    frame: pl.DataFrame,
    labels: np.ndarray,
    columns: Sequence[Column],
    weights: np.ndarray | None = None,
) -> tuple[tuple[Rule, ...], float]:
    """Return rules on the first of these columns, and the share of labelled rows they get right.

    The rules are learnt from a sample, and their figures are counted on all rows.
    """
    columns = [column for column in columns if column.kind != "date"][:_MOST_COLUMNS]
    labelled = np.flatnonzero(labels >= 0)
    if not columns or not len(labelled) or not 1 <= labels.max() < _MOST_CLUSTERS:
        return (), 0.0
    rows = labelled[sample_rows(len(labelled), _SAMPLED_ROWS)]
    if weights is not None:  # a draw by weight serves as a weighted tree would
        rows = np.random.default_rng(0).choice(
            labelled, _SAMPLED_ROWS, p=weights[labelled] / weights[labelled].sum()
        )
    weights = np.ones(len(labels)) if weights is None else weights
    tree = _Tree(columns, [_read(c, cells_of(frame, c.name)[rows]) for c in columns], labels[rows])
    leaves = tree.grow()
    used = {test.column for leaf in leaves for test in leaf.tests}
    values = {at: _read(columns[at], cells_of(frame, columns[at].name)) for at in used}
    sizes, rules, n_right = np.bincount(labels[labelled], weights[labelled]), [], 0.0
    for leaf in leaves:
        passes = labels >= 0
        for test in leaf.tests:
            passes &= _passes(columns[test.column], values[test.column], test)
        cluster = tree.majority(leaf)
        total = float(weights[passes].sum())
        own = float(weights[passes & (labels == cluster)].sum())
        conditions = tuple(
            _condition(columns[at], [test for test in leaf.tests if test.column == at])
            for at in dict.fromkeys(test.column for test in leaf.tests)
        )
        rules.append(
            Rule(cluster, conditions, int(passes.sum()), own / total, own / float(sizes[cluster]))
        )
        n_right += own
    rules.sort(key=lambda rule: (rule.cluster, -rule.coverage))
    return tuple(rules), n_right / float(sizes.sum())


def _read(column: Column, cells: pl.Series) -> np.ndarray:
    if not column.levels:
        return number_values(cells)
    codes = level_codes(cells, column.levels)
    return np.where(codes >= 0, codes, np.nan)


def _passes(column: Column, values: np.ndarray, test: _Test) -> np.ndarray:
    holds = values == test.threshold if column.kind == "category" else values <= test.threshold
    return (holds == test.is_passed) & ~np.isnan(values)


class _Tree:
    """Grows by the best split of any leaf, one split at a time."""

    def __init__(self, columns: list[Column], values: list[np.ndarray], labels: np.ndarray) -> None:
        self.columns, self.values = columns, values
        self.clusters, self.labels = np.unique(labels, return_inverse=True)

    def majority(self, leaf: _Leaf) -> int:
        """Return the commonest cluster among a leaf's rows."""
        return int(self.clusters[np.bincount(self.labels[leaf.rows]).argmax()])

    def grow(self) -> list[_Leaf]:
        """Return the leaves of the best tree along the way, counting each leaf as a cost."""
        leaves = [self._leaf((), np.arange(len(self.labels)))]
        best, best_score = leaves, self._score(leaves)
        while len(leaves) < min(len(self.clusters) + _SPARE_LEAVES, _MOST_LEAVES):
            parent = max(leaves, key=lambda leaf: leaf.gain)
            if parent.split is None:
                break
            leaves = [leaf for leaf in leaves if leaf is not parent]
            for test in (parent.split, parent.split._replace(is_passed=False)):
                values = self.values[test.column][parent.rows]
                rows = parent.rows[_passes(self.columns[test.column], values, test)]
                leaves.append(self._leaf((*parent.tests, test), rows))
            if (score := self._score(leaves)) > best_score:
                best, best_score = leaves, score
        return best

    def _score(self, leaves: list[_Leaf]) -> tuple[int, float]:
        n_right = sum(np.bincount(self.labels[leaf.rows]).max() for leaf in leaves)
        n_covered = len({self.majority(leaf) for leaf in leaves})
        return n_covered, n_right - max(_WORTH_A_RULE * len(self.labels), 2) * len(leaves)

    def _leaf(self, tests: tuple[_Test, ...], rows: np.ndarray) -> _Leaf:
        best = _Leaf(tests, rows, 1e-9, None)
        if len(tests) < _MOST_TESTS:
            impurity = -_purity(np.bincount(self.labels[rows]))
            for position in range(len(self.columns)):
                purity, threshold = self._best_threshold(position, rows)
                if purity + impurity > best.gain:
                    best = _Leaf(tests, rows, purity + impurity, _Test(position, threshold))
        return best

    def _best_threshold(self, position: int, rows: np.ndarray) -> tuple[float, float]:
        """Return the purity that the best test of a column leaves. Missing cells add none."""
        values, width = self.values[position][rows], len(self.clusters)
        is_filled = ~np.isnan(values)
        distinct, places = np.unique(values[is_filled], return_inverse=True)
        if len(distinct) < 2:
            return 0.0, 0.0
        cells = places * width + self.labels[rows][is_filled]
        counts = np.bincount(cells, minlength=len(distinct) * width).reshape(-1, width)
        is_category = self.columns[position].kind == "category"
        passing = counts[:_MOST_LEVELS] if is_category else np.cumsum(counts, axis=0)[:-1]
        purities = _purity(passing) + _purity(counts.sum(axis=0) - passing)
        at = int(purities.argmax())
        is_code = bool(self.columns[position].levels)
        return purities[at], distinct[at] if is_code else _roundest(*distinct[at : at + 2])


def _purity(counts: np.ndarray) -> np.ndarray:
    """Return the number of rows minus their Gini impurity."""
    return np.asarray(np.einsum("...i,...i", counts, counts) / counts.sum(axis=-1))


def _roundest(low: float, high: float) -> float:
    """Return a number with few digits that is at least `low` and below `high`."""
    if low <= 0 < high:
        return 0.0
    for digits in range(17):
        for near in (low / 2 + high / 2, low):
            if low <= (number := float(f"{near:.{digits}e}")) < high:
                return number
    return float(low)


def _condition(column: Column, tests: list[_Test]) -> Condition:
    name = column.title
    if column.levels:
        codes = np.arange(len(column.levels), dtype=float)
        passes = np.all([_passes(column, codes, test) for test in tests], axis=0)
        levels = tuple(level for level, is_in in zip(column.levels, passes, strict=True) if is_in)
        others = [level for level in column.levels if level not in levels]
        if column.kind == "ordered" and len(levels) > 2:
            text = f"{name} is from {levels[0]} to {levels[-1]}"
        elif len(levels) <= max(2, len(others)):
            text = f"{name} is {' or '.join(levels)}"
        else:
            text = f"{name} is not {' or '.join(others)}"
        return Condition(column.name, text, levels=levels)
    above = max((test.threshold for test in tests if not test.is_passed), default=None)
    up_to = min((test.threshold for test in tests if test.is_passed), default=None)
    if up_to is None:
        text = f"{name} > {_written(above)}"
    else:
        text = f"{'' if above is None else f'{_written(above)} < '}{name} <= {_written(up_to)}"
    return Condition(column.name, text, above, up_to)


def _written(number: float | None) -> str:
    text = repr(number)
    return text if "e" in text else f"{Decimal(text).normalize():f}"
