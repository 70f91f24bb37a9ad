"""One fit of a raw table, as `TableKMeans` and ``centroidal analyze`` both run it."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from centroidal._engine.compile.threads import Workers
from centroidal._engine.data.dataset import Dataset
from centroidal._engine.data.run import Run
from centroidal._methods.refinement import refine_and_finish
from centroidal._tables.describe.description import Description, describe_clusters
from centroidal._tables.features.encoders.base import ENCODERS
from centroidal._tables.features.labelling import LabelledRows, label_frame
from centroidal._tables.features.missing import filled_from_neighbours
from centroidal._tables.features.preparation import (
    Preparation,
    fit_preparation,
    with_treatments,
)
from centroidal._tables.features.relations import correlated_columns
from centroidal._tables.fit.choice_of_k import ROWS_PER_CLUSTER, Division, Evidence, compare_ks
from centroidal._tables.fit.notes import alternative, choice_sentence, table_notes
from centroidal._tables.fit.records import FeatureSample, TableFit, TableSettings
from centroidal._tables.roles.assign import assign_roles, check_names, check_weights, with_variables
from centroidal._tables.roles.column import Column
from centroidal._tables.sampling import sample_rows
from centroidal._tables.wording import counted, listed, quoted

DEFAULT_K_RANGE = (2, 12)
# Scales and centres are learnt from this many rows, beyond which they hardly change.
_MOST_FITTED_ROWS = 50_000
# Wide tables give fewer, to bound the memory.
_MOST_FITTED_CELLS = 5_000_000
# Every k is tried on this many rows.
_MOST_SEARCHED_ROWS = 4000
# Where more rows have an extreme value, they are no outliers.
_LEAST_INLIER_SHARE = 0.9


def fit_table(frame: pl.DataFrame, settings: TableSettings, run: Run) -> TableFit:
    """Prepare the columns, choose k, cluster, and describe the clusters.

    Raises
    ------
    ValueError
        With one line for the user: no usable column, too few rows, or a wrong name or role.
    """
    columns, preparation = _prepare(frame, settings)
    fitted, inliers = _fitted_rows(frame, preparation, settings)
    dataset = Dataset(inliers[sample_rows(len(inliers), _n_searched(settings))])
    ks, least_rows = _ks_to_try(dataset, settings), _least_rows(dataset.n_rows, settings)

    evidence = Evidence(dataset.values, preparation, run.workers)
    divisions, order = compare_ks(
        dataset, ks, least_rows, settings.effort, evidence.has_groups, run
    )
    chosen, centers, rows = _first_that_holds(
        frame, preparation, Dataset(inliers), order, settings, run
    )

    description = _describe(frame, columns, len(centers), rows)
    others = [division for division in order if division is not chosen]
    sources, is_number = preparation.sources, preparation.is_number
    correlated = tuple(correlated_columns(dataset.values, sources, is_number))
    picks = sample_rows(len(fitted.rows), _MOST_SEARCHED_ROWS)
    return TableFit(
        preparation=preparation,
        centers=centers,
        rows=rows,
        description=description,
        sample=FeatureSample(fitted.rows[picks], fitted.features[picks]),
        separation=evidence.separation(centers),
        stability=chosen.stability,
        scores={division.n_clusters: division.silhouette for division in divisions},
        stabilities={division.n_clusters: division.stability for division in order},
        too_small=tuple(d.n_clusters for d in divisions if not d.is_large_enough),
        choice=choice_sentence(chosen, divisions, settings.n_clusters != "auto"),
        alternatives=tuple(
            alternative(other, description.names, sources, fitted, rows.labels) for other in others
        ),
        correlated=correlated,
        notes=tuple(table_notes(frame, columns, correlated, rows)),
        warnings=_size_warnings(description.sizes, settings.min_share),
    )


def apply_table(
    frame: pl.DataFrame,
    preparation: Preparation,
    centers: np.ndarray,
    names: tuple[str, ...],
    columns: Sequence[Column],
    **findings: Any,
) -> TableFit:
    """Label and describe a frame by an earlier fit, whose cluster names it keeps.

    `findings` are the fields of `TableFit` that only the search knows, such as its `scores`.
    """
    rows, present = label_frame(frame, preparation, centers, Workers()), set(frame.columns)
    columns = [column for column in columns if column.name in present]
    sample = _feature_sample(frame, preparation, _MOST_SEARCHED_ROWS)[0]
    return TableFit(
        preparation=preparation,
        centers=centers,
        rows=rows,
        description=replace(_describe(frame, columns, len(centers), rows), names=names),
        sample=sample,
        notes=tuple(table_notes(frame, columns, findings["correlated"], rows)),
        **findings,
    )


def _describe(
    frame: pl.DataFrame, columns: Sequence[Column], n_clusters: int, rows: LabelledRows
) -> Description:
    return describe_clusters(
        frame,
        rows.labels,
        n_clusters,
        columns=columns,
        squared_distances=rows.squared_distances,
        incomplete=rows.incomplete,
    )


def _prepare(frame: pl.DataFrame, settings: TableSettings) -> tuple[list[Column], Preparation]:
    n_needed = max(2, _k_limits(settings)[0])
    if frame.height < n_needed:
        raise ValueError(
            f"the table has {counted(frame.height, 'row')}, too few for {n_needed} clusters"
        )
    weights = settings.column_weights or {}
    variables = settings.variables or {}
    check_names(frame, [name for name in weights if name not in variables])
    columns = assign_roles(
        frame, settings.columns, settings.exclude or (), settings.roles, settings.orders
    )
    columns = with_variables(frame, columns, variables, ENCODERS)
    if not any(column.is_clustered for column in columns):
        reasons = listed([f"{quoted(column.name)}: {column.full_reason}" for column in columns], 4)
        raise ValueError(f"the table has no column that can be clustered ({reasons})")
    check_weights(columns, weights)
    rows = sample_rows(frame.height, _MOST_FITTED_ROWS)
    preparation = fit_preparation(frame, rows, columns, weights)
    return with_treatments(frame, columns, preparation, weights), preparation


def _k_limits(settings: TableSettings) -> tuple[int, int]:
    if settings.n_clusters != "auto":
        return int(settings.n_clusters), int(settings.n_clusters)
    least, most = DEFAULT_K_RANGE if settings.k_range is None else settings.k_range
    return min(max(2, int(least)), int(most)), int(most)


def _n_searched(settings: TableSettings) -> int:
    return max(_MOST_SEARCHED_ROWS, ROWS_PER_CLUSTER * _k_limits(settings)[1])


def _fitted_rows(
    frame: pl.DataFrame, preparation: Preparation, settings: TableSettings
) -> tuple[FeatureSample, np.ndarray]:
    """Return a large sample, and the features of those of its rows that shape the centres."""
    most = min(_MOST_FITTED_ROWS, _MOST_FITTED_CELLS // len(preparation.sources))
    sample, outliers = _feature_sample(frame, preparation, max(most, _n_searched(settings)))
    inliers = sample.features[~outliers]
    # Where many rows have an extreme value, or k needs every row, clipping must do.
    is_enough = len(inliers) >= _LEAST_INLIER_SHARE * len(outliers)
    if is_enough and Dataset(inliers).group_equal(_k_limits(settings)[0]) is None:
        return sample, inliers
    return sample, sample.features


def _feature_sample(
    frame: pl.DataFrame, preparation: Preparation, most: int
) -> tuple[FeatureSample, np.ndarray]:
    """Return up to `most` usable rows, and which of them are outliers."""
    rows = sample_rows(frame.height, most)
    features, outliers = preparation.encode(frame, rows)
    is_usable = ~np.isnan(features).all(axis=1)
    if not is_usable.any():
        raise ValueError("the table has no row with a value in a clustered column")
    filled = filled_from_neighbours(features[is_usable], preparation.sources)
    return FeatureSample(rows[is_usable], filled), outliers[is_usable]


def _ks_to_try(dataset: Dataset, settings: TableSettings) -> list[int]:
    least, most = _k_limits(settings)
    groups = dataset.group_equal(most)
    n_distinct = most if groups is None else len(groups[0])
    if n_distinct < least:
        rows = counted(n_distinct, "distinct row")
        raise ValueError(f"the clustered columns have {rows}, too few for {least} clusters")
    if settings.k_range is None:
        most = min(most, math.isqrt(dataset.n_rows))  # more would be a list, not a summary
    return list(range(least, max(least, min(most, n_distinct)) + 1))


def _least_rows(n_rows: int, settings: TableSettings) -> float:
    """Return the size of the smallest cluster allowed. One row alone is never chosen as one."""
    is_free = settings.n_clusters == "auto" and settings.min_share > 0
    return max(settings.min_share * n_rows, 2 if is_free else 1)


def _first_that_holds(
    frame: pl.DataFrame,
    preparation: Preparation,
    dataset: Dataset,
    order: list[Division],
    settings: TableSettings,
    run: Run,
) -> tuple[Division, np.ndarray, LabelledRows]:
    """Label all rows by the best division in which, on all rows, no cluster is too small."""
    first = None
    for division in order:
        refined = refine_and_finish(dataset, division.centers.copy(), run.branch()).centers
        # Refining can bring back a small cluster that the search had avoided.
        for start in (refined, division.centers):
            centers, rows = _numbered_by_size(frame, preparation, start, run)
            first = first or (division, centers, rows)
            sizes = np.bincount(rows.labels[rows.labels >= 0], minlength=len(centers))
            if sizes.min() >= _least_rows(sizes.sum(), settings):
                return division, centers, rows
    assert first is not None
    return first


def _numbered_by_size(
    frame: pl.DataFrame, preparation: Preparation, centers: np.ndarray, run: Run
) -> tuple[np.ndarray, LabelledRows]:
    # A tie goes to the lower number, so a new order can move rows. That only ever makes an earlier
    # cluster larger, which ends the loop.
    while True:
        rows = label_frame(frame, preparation, centers, run.workers)
        sizes = np.bincount(rows.labels[rows.labels >= 0], minlength=len(centers))
        if (sizes[:-1] >= sizes[1:]).all():
            return centers, rows
        centers = centers[np.argsort(-sizes, kind="stable")]


def _size_warnings(sizes: np.ndarray, min_share: float) -> tuple[str, ...]:
    if sizes.min() >= max(min_share * sizes.sum(), 1):
        return ()
    return (
        f"no split into {len(sizes)} clusters was found that gives each {min_share:.3g} of the "
        f"rows; the smallest has {counted(int(sizes.min()), 'row')}",
    )
