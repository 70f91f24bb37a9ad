"""Two labelled tables that are joined on a key: who moved, and which clusters go on."""

from collections import Counter
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from centroidal._comparison.summary import Comparison, in_order
from centroidal._tables.cells.formulas import from_plain_text
from centroidal._tables.cells.types import unnamed
from centroidal._tables.files.columns import find_columns
from centroidal._tables.files.table import Table
from centroidal._tables.wording import quoted
from centroidal._workflow.clusterings import Clustering


class Moves(NamedTuple):
    """Who moved: the rows of each pair of labels, and the rows that only one file has."""

    pairs: list[tuple[Any, Any, int]]
    n_new: int
    n_gone: int
    only_new: list[Any]  # the labels that no row of both files has
    only_gone: list[Any]
    names: tuple[dict[Any, str], dict[Any, str]]  # of each file's clusters; empty if it has none


def joined_on(a: Clustering, b: Clustering, key: str) -> tuple[Clustering, Clustering, Moves]:
    """Keep the rows that both files have, in one order."""
    keys = [_keys(side, key) for side in (a, b)]
    rows = keys[0].join(keys[1], "key", maintain_order="left")
    if rows.is_empty():
        raise ValueError(f"{a.name} and {b.name} share no value of {quoted(key)}")
    assert a.labels is not None and b.labels is not None
    before, now = a.labels[rows["row"].to_numpy()], b.labels[rows["row_right"].to_numpy()]
    pairs = [
        (*pair, count)
        for pair, count in Counter(zip(before.tolist(), now.tolist(), strict=True)).most_common()
    ]
    n_new, n_gone = (side.height - rows.height for side in (keys[1], keys[0]))
    moves = Moves(
        pairs,
        n_new,
        n_gone,
        _absent(b.labels, now),
        _absent(a.labels, before),
        (_names(a), _names(b)),
    )
    return replace(a, labels=before), replace(b, labels=now), moves


def _absent(labels: np.ndarray, shared: np.ndarray) -> list[Any]:
    return sorted(filter(_is_cluster, set(labels.tolist()) - set(shared.tolist())), key=str)


def _is_cluster(label: Any) -> bool:
    return label == label and label not in (None, "", -1)


def with_verdict(shared: Comparison, moves: Moves) -> Comparison:
    """Say which clusters only one of two whole tables has, given a comparison of their shared rows.

    People move between clusters that last, so the rows alone can contradict the refit that made
    one table from the other. It gave each cluster that goes on its name, and its number.
    """
    names = moves.names
    counts = {(x, y): n for x, y, n in moves.pairs if _is_cluster(x) and _is_cluster(y)}
    rule: Any = "names" if all(any(own.values()) for own in names) else "numbers"
    partners = _namesakes(*names) if rule == "names" else _same_numbers(counts)
    if partners:
        # The fullest pair comes first. One that is that for both of its clusters was renamed.
        seen_a, seen_b = set(), set()
        for x, y in counts:
            if not (x in seen_a or y in seen_b or x in partners or y in partners.values()):
                partners[x] = y
            seen_a.add(x)
            seen_b.add(y)
        only_a, only_b = names[0].keys() - partners, names[1].keys() - partners.values()
    else:
        only_a, only_b = {*shared.orphans_a, *moves.only_gone}, {*shared.orphans_b, *moves.only_new}
    return replace(
        shared,
        n_clusters_a=shared.n_clusters_a + len(moves.only_gone),
        n_clusters_b=shared.n_clusters_b + len(moves.only_new),
        centroid_index=max(len(only_a), len(only_b)),
        orphans_a=in_order(list(only_a)),
        orphans_b=in_order(list(only_b)),
        matched_by=rule if partners else "rows",
    )


def _names(side: Clustering) -> dict[Any, str]:
    """Return each cluster's name in the column beside its labels, or an empty one."""
    assert side.labels is not None and side.table is not None
    labels, title = side.labels.tolist(), f"{side.label_column}_name"
    cells = side.table.data_cells(title) if title in side.table.cells else [None] * len(labels)
    names = dict(zip(labels, cells, strict=True))
    return {own: from_plain_text(str(names[own] or "")) for own in filter(_is_cluster, names)}


def _namesakes(in_a: dict[Any, str], in_b: dict[Any, str]) -> dict[Any, Any]:
    """Pair the clusters of one name: first those that have one number too."""
    partners = {label: label for label, name in in_a.items() if in_b.get(label) == name}
    free = {name: label for label, name in in_b.items() if label not in partners}
    for label, name in in_a.items():
        if label not in partners and name in free:
            partners[label] = free.pop(name)
    return partners


def _same_numbers(counts: dict[tuple[Any, Any], int]) -> dict[Any, Any]:
    """Pair each number that more rows kept than chance would give, if most rows kept theirs."""
    kept, total = {x: n for (x, y), n in counts.items() if x == y}, sum(counts.values())
    before, now = Counter[Any](), Counter[Any]()
    for (x, y), count in counts.items():
        before[x] += count
        now[y] += count
    if 2 * sum(kept.values()) <= total:
        return {}
    return {own: own for own, count in kept.items() if count * total > before[own] * now[own]}


def _key_cells(table: Table, name: str) -> pl.Series:
    cells = table.in_data_rows(unnamed((table.reread() if table.reread else table.cells)[name]))
    return cells.cast(pl.String).str.strip_chars().str.replace(r"^(-?\d+)\.0+$", "${1}")


def _keys(side: Clustering, key: str) -> pl.DataFrame:
    if side.table is None or side.table.matrix is not None:
        raise ValueError(f"--key joins two tables with labels, and {side.name} is none")
    keys = (
        _key_cells(side.table, find_columns(side.table, [key])[0])
        .to_frame("key")
        .with_row_index("row")
        .drop_nulls()
    )
    if len(repeated := keys["key"].filter(keys["key"].is_duplicated())):
        raise ValueError(f"{side.name}: the key {quoted(repeated[0])} is in more than one row")
    return keys


def order_notes(a: Clustering, b: Clustering) -> list[str]:
    """Point out an identifier by which the two files' rows are not the same ones."""
    if a.table is None or b.table is None:
        return []
    for name in (name for name in a.table.cells.columns[:10] if name in b.table.cells):
        if not (a.table.cells[name].dtype.is_nested() or b.table.cells[name].dtype.is_nested()):
            one, other = _key_cells(a.table, name), _key_cells(b.table, name)
            is_key = one.is_unique().all() and not one.str.contains(r"^-?\d*\.\d+$").any()
            if is_key and not one.equals(other) and one.is_in(other.implode()).mean() > 0.5:  # type: ignore[operator]
                return [
                    f"the IDs in {quoted(name)} are in another order in the two files; "
                    f"to match rows by them, use --key {name}"
                ]
    return []
