"""One fit of a raw table, as `TableKMeans` and ``centroidal analyze`` both run it."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from centroidal._engine.data.dataset import Dataset
from centroidal._engine.data.distances import own_distances
from centroidal._engine.data.run import Run
from centroidal._engine.data.solution import Solution
from centroidal._engine.scan.prepared import PreparedCenters
from centroidal._fit.balanced import BalancedSettings, fit_balanced
from centroidal._methods.refinement import refine_and_finish
from centroidal._tables.describe.description import Description, describe_clusters
from centroidal._tables.features.encoders.base import Encoder
from centroidal._tables.features.labelling import LabelledRows, label_frame
from centroidal._tables.features.missing import filled_from_neighbours
from centroidal._tables.features.preparation import Preparation
from centroidal._tables.fit.choice_of_k import (
    ROWS_PER_CLUSTER,
    Division,
    Evidence,
    Preference,
    compare_ks,
)
from centroidal._tables.fit.notes import alternative, choice_sentence, restated_notes, table_notes
from centroidal._tables.fit.preparing import PreparedTable, prepare_table
from centroidal._tables.fit.records import FeatureSample, TableFit, TableSettings
from centroidal._tables.sampling import sample_rows
from centroidal._tables.wording import counted

DEFAULT_K_RANGE = (2, 12)
# Topics have no natural number, so a coarse, a medium and a fine division are offered.
_TOPIC_KS = (8, 20, 50)
# These are tried too, in case one of them stands out.
_FINER_KS = (*range(13, 21), 25, 30, 40, 50)
# From this many clusters, the default `min_share` would all but force equal sizes,
_MANY_CLUSTERS = 25
# so the smallest needs only this share of the mean size.
_SMALLEST_OF_MANY = 0.1
# Wide tables are fitted on fewer rows, to bound the memory.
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
    n_needed = max(2, _k_limits(settings)[0])
    if settings.size_limits is not None and settings.n_clusters == "auto":
        raise ValueError('size limits need a number of clusters, not "auto"')
    if frame.height < n_needed:
        raise ValueError(
            f"the table has {counted(frame.height, 'row')}, too few for {n_needed} clusters"
        )
    table = prepare_table(frame, settings)
    preparation, is_given = table.preparation, settings.n_clusters != "auto"
    finds_topics = preparation.has_topics and not is_given and settings.k_range is None
    settings = replace(settings, min_share=_min_share(settings, preparation))
    fitted, inliers = fitted_rows(table, settings)
    searched = inliers.subset(sample_rows(inliers.n_rows, _n_searched(settings)))
    ks = _ks_to_try(searched, settings, finds_topics)
    evidence = Evidence(searched, preparation, table.columns, run.workers)
    least = _least_weight(searched.total_weight, searched.n_rows, settings)
    offered = _TOPIC_KS if finds_topics else ()
    divisions, order = compare_ks(searched, ks, least, settings.effort, evidence, run, offered)
    chosen, prices = order[0], None
    if settings.size_limits is None:
        chosen, centers, rows = _first_that_holds(table, inliers, order, settings, run)
    else:
        centers, rows, prices = within_limits(table, chosen.n_clusters, settings, run)
    notes = [*table.notes, *table_notes(table.frame, table.columns, table.repeats, rows)]
    if chosen.preference is Preference.MEDIUM:
        notes.append(chosen.preference.value.format(k=len(centers)))
    description, labels = _describe(table, len(centers), rows), table.counted_labels(rows.labels)
    notes += restated_notes(description)
    picks = sample_rows(len(fitted.rows), _MOST_SEARCHED_ROWS)
    others = [division for division in order if division is not chosen]
    titles = {column.name: column.title for column in table.columns}
    sources = [titles.get(name, name) for name in preparation.sources]
    return TableFit(
        frame=table.frame,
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
        choice=choice_sentence(chosen, divisions, is_given),
        alternatives=tuple(
            alternative(other, description.names, sources, fitted, labels) for other in others
        ),
        correlated=table.repeats,
        notes=tuple(notes),
        warnings=() if settings.size_limits else _size_warnings(description, settings.min_share),
        weights=table.weights,
        prices=prices,
        size_limits=settings.size_limits,
        mean_error=PreparedCenters(centers).error(inliers.values, inliers.row_weights, run.workers)
        / inliers.total_weight,
    )


def _min_share(settings: TableSettings, preparation: Preparation) -> float:
    """Return the user's minimum, or else a default that leaves room for many clusters."""
    if settings.min_share != TableSettings.min_share:
        return settings.min_share
    most = _k_limits(settings)[1]
    if preparation.has_topics:
        most = max(most, *_TOPIC_KS)
    return settings.min_share if most < _MANY_CLUSTERS else _SMALLEST_OF_MANY / most


def apply_table(
    table: PreparedTable,
    centers: np.ndarray,
    rows: LabelledRows,
    names: tuple[str, ...] | None,
    **findings: Any,
) -> TableFit:
    """Describe rows that were labelled by an earlier fit, whose cluster names it keeps.

    `findings` are the fields of `TableFit` that only the search knows, such as its `scores`.
    """
    description = _describe(table, len(centers), rows)
    return TableFit(
        frame=table.frame,
        preparation=table.preparation,
        centers=centers,
        rows=rows,
        description=replace(description, names=names or description.names),
        sample=feature_sample(table, _MOST_SEARCHED_ROWS)[0],
        notes=(
            *table.notes,
            *table_notes(table.frame, table.columns, findings["correlated"], rows),
        ),
        weights=table.weights,
        **findings,
    )


def _describe(table: PreparedTable, n_clusters: int, rows: LabelledRows) -> Description:
    is_even = table.weights is None or (table.weights[table.counted] == 1).all()
    return describe_clusters(
        table.frame,
        table.counted_labels(rows.labels),
        n_clusters,
        columns=table.columns,
        squared_distances=rows.squared_distances,
        incomplete=rows.incomplete,
        weights=None if is_even else table.weights,
        encoders=table.preparation.encoders,
    )


def fitted_rows(
    table: PreparedTable, settings: TableSettings, is_whole: bool = False
) -> tuple[FeatureSample, Dataset]:
    """Return a large sample, and those of its rows that shape the centres; or all rows."""
    most = min(Encoder.most_fitted_rows, _MOST_FITTED_CELLS // len(table.preparation.sources))
    most = table.frame.height if is_whole else max(most, _n_searched(settings))
    sample, outliers = feature_sample(table, most)
    weights = None if table.weights is None else table.weights[sample.rows]
    if is_whole:
        return sample, Dataset(sample.features, weights).subset(slice(None))
    # Tests of significance count rows, not their weight.
    whole = Dataset(sample.features, None if weights is None else weights / weights.mean())
    # Where many rows have an extreme value, or k needs every row, clipping must do.
    if outliers.any() and np.average(~outliers, weights=weights) >= _LEAST_INLIER_SHARE:
        inliers = whole.subset(~outliers)
        if inliers.group_equal(_k_limits(settings)[0]) is None:
            return sample, inliers
    return sample, whole.subset(slice(None))


def _first_that_holds(
    table: PreparedTable, dataset: Dataset, order: list[Division], settings: TableSettings, run: Run
) -> tuple[Division, np.ndarray, LabelledRows]:
    """Label all rows by the best division in which, on all rows, no cluster is too small."""
    first = None
    for division in order:
        refined = refine_and_finish(dataset, division.centers.copy(), run.branch()).centers
        # Refining can bring back a small cluster that the search had avoided.
        for start in (refined, division.centers):
            centers, rows, sizes = _numbered_by_size(table, start, run)
            first = first or (division, centers, rows)
            n_rows = int(np.count_nonzero(table.counted_labels(rows.labels) >= 0))
            if sizes.min() >= _least_weight(sizes.sum(), n_rows, settings):
                return division, centers, rows
    assert first is not None
    return first


def _numbered_by_size(
    table: PreparedTable, centers: np.ndarray, run: Run
) -> tuple[np.ndarray, LabelledRows, np.ndarray]:
    # A tie goes to the lower number, so a new order can move rows. That only ever makes an earlier
    # cluster larger, which ends the loop.
    while True:
        rows = label_frame(table.frame, table.preparation, centers, run.workers)
        sizes = np.bincount(rows.labels + 1, table.weights, len(centers) + 1)[1:]
        if (sizes[:-1] >= sizes[1:]).all():
            return centers, rows, sizes
        centers = centers[np.argsort(-sizes, kind="stable")]


def within_limits(
    table: PreparedTable,
    n_clusters: int,
    settings: TableSettings,
    run: Run,
) -> tuple[np.ndarray, LabelledRows, np.ndarray]:
    """Cluster all rows within the size limits, and return the centres, labels and prices."""
    assert settings.size_limits is not None
    sample, dataset = fitted_rows(table, settings, is_whole=True)
    found = fit_balanced(dataset, BalancedSettings(n_clusters, *settings.size_limits), run)
    return found.centers, limited_labels(table, sample, found, run), found.extras["prices_"]


def limited_labels(
    table: PreparedTable, sample: FeatureSample, found: Solution, run: Run
) -> LabelledRows:
    """Label a table by a solution within size limits, which has the labels of the `sample`."""
    prices = found.extras.get("prices_")
    rows = label_frame(table.frame, table.preparation, found.centers, run.workers, prices)
    rows.labels[sample.rows] = found.labels
    rows.squared_distances[sample.rows] = own_distances(
        sample.features, found.centers, found.labels
    )
    return rows


def _k_limits(settings: TableSettings) -> tuple[int, int]:
    if settings.n_clusters != "auto":
        return int(settings.n_clusters), int(settings.n_clusters)
    least, most = DEFAULT_K_RANGE if settings.k_range is None else settings.k_range
    return min(max(2, int(least)), int(most)), int(most)


def _n_searched(settings: TableSettings) -> int:
    return max(_MOST_SEARCHED_ROWS, ROWS_PER_CLUSTER * _k_limits(settings)[1])


def feature_sample(table: PreparedTable, most: int) -> tuple[FeatureSample, np.ndarray]:
    """Return up to `most` usable rows that have weight, and which of them are outliers."""
    preparation, rows = table.preparation, table.counted
    rows = rows[sample_rows(len(rows), most)]
    features, outliers = preparation.encode(table.frame, rows)
    is_usable = ~np.isnan(features).all(axis=1)
    if not is_usable.any():
        raise ValueError("the table has no row with a value in a clustered column")
    if not is_usable.all():
        features = features[is_usable]
    filled = filled_from_neighbours(features, preparation.sources)
    return FeatureSample(rows[is_usable], filled), outliers[is_usable]


def _ks_to_try(dataset: Dataset, settings: TableSettings, finds_topics: bool) -> list[int]:
    least, most = _k_limits(settings)
    groups = dataset.group_equal(most)
    n_distinct = most if groups is None else len(groups[0])
    if n_distinct < least:
        rows = counted(n_distinct, "distinct row")
        raise ValueError(f"the clustered columns have {rows}, too few for {least} clusters")
    if settings.k_range is None:
        most = min(most, math.isqrt(dataset.n_rows))  # more would be a list, not a summary
    n_allowed = math.isqrt(dataset.n_rows) if finds_topics else 0
    finer = [k for k in _FINER_KS if most < k <= n_allowed and dataset.group_equal(k) is None]
    return [*range(least, max(least, min(most, n_distinct)) + 1), *finer]


def _least_weight(total: float, n_rows: int, settings: TableSettings) -> float:
    """Return the size of the smallest cluster allowed. One row alone is never chosen as one."""
    is_free = settings.n_clusters == "auto" and settings.min_share > 0
    return max(
        settings.min_share * total,
        (2 if is_free else 1) * total / n_rows * (1 if total == n_rows else 0.5),
    )


def _size_warnings(description: Description, min_share: float) -> tuple[str, ...]:
    sizes, totals = description.sizes, description.totals
    if sizes.all() and totals.min() >= min_share * totals.sum():
        return ()
    return (
        f"no split into {len(sizes)} clusters was found that gives each {min_share:.3g} of the "
        f"rows; the smallest has {counted(int(sizes.min()), 'row')}",
    )
