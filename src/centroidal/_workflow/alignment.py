"""Bring two clusterings from files, and the data if it is given, to the same rows and columns."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from centroidal._comparison.labelling import Labelling, as_labelling
from centroidal._comparison.matching import Matching, match_centers
from centroidal._comparison.overlap import Overlap
from centroidal._comparison.rows import check_same_width, checked_rows
from centroidal._comparison.summary import Comparison, compare_clusters, compare_labellings
from centroidal._engine.compile.threads import Workers
from centroidal._engine.data.rows import unit_rows
from centroidal._models.model import FittedModel
from centroidal._tables.files.features import Features
from centroidal._tables.scaling import Scaling
from centroidal._tables.wording import listed
from centroidal._workflow.checks import clustered_rows
from centroidal._workflow.clusterings import Clustering


@dataclass(frozen=True, eq=False)
class FileComparison:
    """A comparison, with what a plot of it needs. `centers` are in the units of the data."""

    summary: Comparison
    matching: Matching
    centers: tuple[np.ndarray, np.ndarray] | None
    columns: list[str] | None
    scale: np.ndarray | None


def compare_files(
    a: Clustering, b: Clustering, data: Features | None, by_rows: bool, noise_label: Any
) -> FileComparison:
    """Compare two clusterings by every index that their files allow."""
    named = a.columns or b.columns
    a, b = _in_column_order(a, named), _in_column_order(b, named)
    _check_comparable(a, b, data, by_rows)
    rows = None if data is None else checked_rows(data.rows, data.table.name)
    parts = [_labelling(side, data, rows, noise_label) for side in (a, b)]
    center_a, center_b = _centers(a, parts[0], rows), _centers(b, parts[1], rows)
    centers = None if center_a is None or center_b is None else (center_a, center_b)
    models = [side.model for side in (a, b) if side.model]
    scale = _common_scale(models)
    by_centers = None if by_rows or not centers else _match(centers, scale, models)
    if parts[0] and parts[1]:
        summary = compare_labellings(parts[0], parts[1], by_centers)
        matching = by_centers or Overlap.of(parts[0], parts[1]).matching()
    else:
        assert by_centers is not None  # Without labels, both sides are centres.
        matching = by_centers
        summary = compare_clusters(matching, *(range(len(model.centers)) for model in models))
    return FileComparison(summary, matching, centers, data.columns if data else named, scale)


def _in_column_order(side: Clustering, columns: list[str] | None) -> Clustering:
    model, own = side.model, side.columns
    if model is None or own is None or columns is None or own == columns:
        return side
    if set(own) != set(columns):
        raise ValueError(
            f"{side.name} has centres in the columns {listed(own)}, "
            f"but the other file has them in {listed(columns)}"
        )
    position = {name: index for index, name in enumerate(own)}
    order = [position[name] for name in columns]
    scaling = model.scaling and Scaling(model.scaling.offset[order], model.scaling.scale[order])
    model = replace(model, centers=model.centers[:, order], columns=columns, scaling=scaling)
    return replace(side, model=model)


def _check_comparable(a: Clustering, b: Clustering, data: Features | None, by_rows: bool) -> None:
    if a.model and b.model:
        check_same_width(a.model.centers, b.model.centers, (a.name, b.name))
    if data is not None:
        return
    if a.labels is not None and b.labels is not None:
        if len(a.labels) != len(b.labels):
            raise ValueError(
                f"{a.name} has {len(a.labels):,} labels, but {b.name} has {len(b.labels):,}; "
                "if they are centres, use --as centres"
            )
    elif not (a.model and b.model):
        centers, labels = (a, b) if a.model else (b, a)
        raise ValueError(
            f"{centers.name} holds centres and {labels.name} holds labels; "
            "give the rows that they describe with --data"
        )
    elif by_rows:
        raise ValueError("to match centres by shared rows, give the rows with --data")


def _labelling(
    side: Clustering, data: Features | None, rows: Any, noise_label: Any
) -> Labelling | None:
    if side.labels is not None:
        labels = side.labels if data is None else _labels_of_kept_rows(side.labels, side.name, data)
        return as_labelling(labels, side.name, noise_label)
    if data is None or side.model is None:
        return None
    model = side.model
    check_same_width(model.centers, rows, (side.name, data.table.name))
    clustered = clustered_rows(data, model.scaling, model.metric)
    codes, _ = model.assign(clustered, Workers())
    return Labelling(codes, list(range(len(model.centers))))


def _labels_of_kept_rows(labels: np.ndarray, name: str, data: Features) -> np.ndarray:
    if len(labels) == data.rows.shape[0]:
        return labels
    kept = np.ones(data.table.n_rows, dtype=bool) if data.kept is None else data.kept
    kept = kept if data.table.is_data is None else kept[data.table.is_data]
    if len(labels) != len(kept):
        raise ValueError(
            f"{name} has {len(labels):,} labels, but {data.table.name} has {len(kept):,} rows"
        )
    return labels[kept]


def _centers(side: Clustering, labelling: Labelling | None, rows: Any) -> np.ndarray | None:
    if side.model:
        return side.model.unscaled_centers.astype(np.float64)
    return None if rows is None or labelling is None else labelling.means(rows)


def _common_scale(models: list[FittedModel]) -> np.ndarray | None:
    """Return the models' own scale; the geometric mean of two favours neither."""
    scales = [model.scaling.scale for model in models if model.scaling]
    return np.exp(np.log(scales).mean(axis=0)) if scales else None


def _match(
    centers: tuple[np.ndarray, np.ndarray], scale: np.ndarray | None, models: list[FittedModel]
) -> Matching:
    for model in models:
        if model.metric == "cosine":
            own = model.scaling or Scaling(np.zeros(1), np.ones(1))
            return match_centers(*(unit_rows(own.scaled(side)) for side in centers))
    return match_centers(*(side if scale is None else side / scale for side in centers))
