"""One fit of data in chunks: summarise each chunk, search the merged summary, refine on all."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from centroidal._chunks.cells import Cells, cells_of, merged_cells, no_cells
from centroidal._chunks.chunks import Chunk, Chunks
from centroidal._chunks.passes import ChunkPasses
from centroidal._chunks.sample import Sample, merged_samples, sample_of
from centroidal._engine.compile.threads import Workers
from centroidal._engine.data.dataset import Dataset
from centroidal._engine.data.rows import center_type
from centroidal._engine.data.run import Run
from centroidal._engine.data.solution import Solution
from centroidal._engine.lloyd.finish import pad_clusters
from centroidal._engine.lloyd.loop import moved_centers, onto_sphere
from centroidal._engine.lloyd.passes import refine_by_passes
from centroidal._fit.kmeans import KMeansSettings, fit_kmeans, searched_centers
from centroidal._methods.classic import checked_centers
from centroidal._methods.far_groups import with_far_groups
from centroidal._plan.planner import (
    cells_per_chunk,
    rows_sampled_for_index,
    rows_sampled_from_chunks,
)

# The first pass hands in this many far rows for each cluster, and at least the second number.
_FAR_ROWS_A_CLUSTER, _FEWEST_FAR_ROWS = 8, 256
# Where the number of rows is known, a chunk hands in only its share of the sample. It takes a
# little less, which spares cutting the whole to its size.
_SAMPLE_MARGIN = 0.98
# With that many clusters, a pass takes as long as the search, so it must gain this share.
_SMALL_GAIN = 0.02


class ChunkSummary(NamedTuple):
    """What the search knows of some chunks: cells, or else a sample, to find k or for a large k."""

    cells: Cells
    sample: Sample | None
    n_rows: int
    center_type: np.dtype
    key_limit: float = np.inf  # rows with higher keys never entered the sample


def _summary_of(
    n_clusters: int | None,
    size: int,
    n_all_rows: int | None,
    metric: str,
    seed: int,
    chunk: Chunk,
    number: int,
    workers: Workers,
) -> ChunkSummary:
    has_weights, chunk = chunk.weights is not None, chunk.checked(metric)
    (n_rows, n_columns), dataset = chunk.rows.shape, chunk.dataset()
    cells, sample, key_limit = no_cells(n_columns), None, np.inf
    run = Run(np.random.default_rng([seed, number]), workers.n_threads)
    if dataset is not None and n_clusters is None:
        sample = sample_of(dataset, run.rng, size)
    elif dataset is not None and n_clusters is not None:
        if size := rows_sampled_from_chunks(n_clusters, n_columns):
            if n_all_rows and not has_weights:
                key_limit = _SAMPLE_MARGIN * size / n_all_rows
            sample = sample_of(dataset, run.rng, size, key_limit)
        else:
            cells = cells_of(dataset, cells_per_chunk(n_clusters, n_columns), run)
    return ChunkSummary(cells, sample, n_rows, np.dtype(center_type(chunk.rows)), key_limit)


def _all_cells(summary: ChunkSummary, n_clusters: int) -> Cells:
    """Return the cells, or each sampled row as one that stands for those not drawn."""
    cells, sample = summary.cells, summary.sample
    if sample is None:
        return cells
    is_cut = len(sample.rows) == rows_sampled_from_chunks(n_clusters, sample.rows.shape[1])
    weights = np.maximum(sample.weights, 1 / (sample.keys.max() if is_cut else summary.key_limit))
    return Cells(sample.rows, weights)


def _merged_summaries(
    n_clusters: int | None, size: int, seed: int, *parts: ChunkSummary
) -> ChunkSummary:
    cells, samples, counts, types, key_limits = zip(*parts, strict=True)
    shape = n_clusters or 1, cells[0].points.shape[1]
    merged = merged_cells(list(cells), cells_per_chunk(*shape), Run(seed, n_threads=1))
    sample = merged_samples(*samples, size=size or rows_sampled_from_chunks(*shape))
    return ChunkSummary(merged, sample, sum(counts), np.result_type(*types), min(key_limits))


def search_cells(cells: Cells, settings: KMeansSettings, metric: str, run: Run) -> Solution:
    """Cluster cells. There are fewer clusters than asked for if fewer cells are distinct."""
    dataset, inner_error = cells.summary(metric)
    if settings.has_given_centers:
        checked_centers(settings.init, int(settings.n_clusters), dataset)
    if (equal := dataset.group_equal(int(settings.n_clusters) - 1)) is not None:
        settings = KMeansSettings(len(equal[0]))
    solution = fit_kmeans(dataset, settings, run.branch())
    solution.error += inner_error
    return solution


def _search_summary(
    summary: ChunkSummary, settings: KMeansSettings, metric: str, run: Run
) -> Solution:
    if summary.n_rows == 0:
        raise ValueError("There are no rows to cluster.")
    if summary.sample is not None and settings.n_clusters == "auto":
        return fit_kmeans(summary.sample.dataset(metric), settings, run.branch())
    if summary.sample is None and not len(summary.cells.points):
        raise ValueError("Every sample_weight is zero: at least one must be a non-zero number.")
    n_clusters = int(settings.n_clusters)
    if n_clusters > summary.n_rows:
        raise ValueError(
            f"n_samples={summary.n_rows} should be >= n_clusters={n_clusters}: "
            "there are more clusters than rows."
        )
    cells = _all_cells(summary, n_clusters)
    # Labelling so many cells would take as long as the pass that follows.
    if summary.sample is not None and metric != "cosine":
        centers = searched_centers(cells.summary(metric).dataset, settings, run)
        if centers is not None:
            return Solution(centers, np.empty(0, np.int32), np.inf, np.zeros(n_clusters))
    solution = search_cells(cells, settings, metric, run)
    run.report("search", solution.error, solution.centers)
    if settings.has_given_centers and settings.effort in ("auto", "low"):
        given = np.array(settings.init, np.float64)
        return replace(solution, centers=onto_sphere(given) if metric == "cosine" else given)
    spare = solution.centers[[0] * (n_clusters - len(solution.centers))]
    return replace(solution, centers=np.vstack([solution.centers, spare]))


def fit_chunks(
    chunks: Chunks, settings: KMeansSettings, metric: str, run: Run
) -> tuple[Solution, np.ndarray]:
    """Return the solution without its labels, and the number of rows in each cluster."""
    n_clusters = None if settings.n_clusters == "auto" else int(settings.n_clusters)
    is_repeatable = n_clusters is None and settings.criterion == "auto"  # the same k for any seed
    seed = int((run.with_fixed_seed() if is_repeatable else run).rng.integers(2**63))
    size = rows_sampled_for_index(n_clusters or 1) if settings.objective == "index" else 0
    summarized_k = None if size else n_clusters
    visit = partial(_summary_of, summarized_k, size, chunks.n_rows, metric, seed)
    summary = chunks.fold(
        "summarising", visit, partial(_merged_summaries, summarized_k, size, seed)
    )
    chunks.show("searching")
    if size and summary.sample is not None:
        found = fit_kmeans(summary.sample.dataset(metric, size), settings, run.branch())
        return _refined(ChunkPasses(chunks, metric), found, replace(settings, max_iter=0), run)
    found = _search_summary(summary, settings, metric, run)
    found.centers = found.centers.astype(summary.center_type)
    passes = ChunkPasses(chunks, metric)
    n_sampled = len(summary.sample.rows) if n_clusters and summary.sample is not None else 0
    has_seen_all = n_sampled + len(summary.cells.points) == summary.n_rows
    del summary
    if n_clusters and not settings.is_classic and not has_seen_all:
        found.centers = _with_rare_groups(passes, found.centers, run)
    if n_sampled and settings.tol and not settings.is_classic:
        max_iter = 0 if has_seen_all else settings.max_iter
        settings = replace(settings, tol=max(settings.tol, _SMALL_GAIN), max_iter=max_iter)
    return _refined(passes, found, settings, run)


def _with_rare_groups(passes: ChunkPasses, centers: np.ndarray, run: Run) -> np.ndarray:
    """Make the first pass, and give centres to the far groups that the search missed."""
    totals, far = passes.survey(centers, max(_FAR_ROWS_A_CLUSTER * len(centers), _FEWEST_FAR_ROWS))
    if run.stopped or not len(far.rows):
        return centers
    rows = Dataset(far.rows, far.weights, checked=True)
    mended = with_far_groups(rows, centers, totals.sizes, far.distances, run.workers)
    if mended is None:
        return centers
    # The other centres take the step that this pass has paid for.
    is_kept = (mended == centers).all(axis=1)
    moved = moved_centers(centers, totals.offsets, totals.sizes, passes.metric)
    mended[is_kept] = moved[is_kept]
    return onto_sphere(mended) if passes.metric == "cosine" else mended


def _refined(
    passes: ChunkPasses, found: Solution, settings: KMeansSettings, run: Run
) -> tuple[Solution, np.ndarray]:
    """Refine a solution by passes over all chunks, and return what `fit_chunks` does."""
    options = settings.max_iter, settings.tol, settings.has_given_centers
    centers, totals, n_iter = refine_by_passes(passes, found.centers, *options, run)
    solution = replace(found, centers=centers, error=totals.error, sizes=totals.sizes)
    solution.labels, solution.n_iter, solution.n_pairs = np.empty(0, np.int32), n_iter, 0
    return pad_clusters(solution, len(centers)), passes.counts
