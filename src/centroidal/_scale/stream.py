"""Batches that are seen once: a bounded summary of all of them, and centres that follow it."""

import math
from dataclasses import replace

import numpy as np

from centroidal._engine.assigners import make_assigner
from centroidal._engine.dataset import Dataset
from centroidal._engine.lloyd import lloyd
from centroidal._engine.nearest import distance_table, nearest_labels
from centroidal._engine.run import Run
from centroidal._engine.solution import Solution
from centroidal._scale.cells import Cells, cells_of, cells_per_chunk, merged_cells, no_cells, pooled
from centroidal._scale.chunks import Chunk, joined
from centroidal._scale.fitting import search_cells
from centroidal._scale.passes import label, moved_centers
from centroidal._scale.sample import Sample, merged_samples, sample_of
from centroidal._selection.kmeans import KMeansSettings, fit_kmeans

# Rows wait until there are this many for each cell that they will become.
_ROWS_PER_CELL = 16
_LLOYD_STEPS = 2
# The search is repeated when the weight seen has grown by this factor, or on a surprise: an excess
# of error that is this many standard errors above 0, and this share of all the error.
_GROWTH = 3.0
_SURPRISE, _SMALL_EXCESS = 4.0, 1e-3
# While k is unknown, the cells are fine enough for at least this many clusters.
_FEWEST_PLANNED = 64


class _Surprise:
    """Adds up by how much new rows lie farther from the centres than the searched rows did."""

    def __init__(self, error: float, weight: float, rows_per_cluster: float) -> None:
        self.weight, self._error = weight, error
        # Centres fit the rows that they came from a little better than they fit new ones.
        self._usual = error / weight * (1 + 2 / rows_per_cluster)
        self._excess = self._variance = 0.0

    def is_due(self, errors: np.ndarray, weights: np.ndarray, n_clusters: int) -> bool:
        """Take in the errors of more rows, and return whether the centres no longer suit."""
        excess = (errors - self._usual) * weights
        self._excess += float(excess.sum())
        with np.errstate(over="ignore"):
            self._variance += float(np.square(excess).sum())
        if self._excess <= 0:
            self._excess = self._variance = 0.0
        bar = max(_SURPRISE * math.sqrt(self._variance), _SMALL_EXCESS * self._error)
        return self._excess > min(bar, self._error / n_clusters)


class Stream:
    """The state that `partial_fit` keeps from call to call."""

    def __init__(self, n_columns: int, dtype: type, metric: str, rng: np.random.Generator) -> None:
        self.metric, self.rng = metric, rng
        self.centers: np.ndarray = np.empty((0, n_columns), dtype)
        self.sizes = np.empty(0)
        self.weight = 0.0
        self._cells = no_cells(n_columns)
        self._sample: Sample | None = None
        self._waiting: list[Chunk] = []
        self._n_waiting = self._n_rows = 0
        self._surprise: _Surprise | None = None
        self._can_find_k = True

    def resume(self, centers: np.ndarray, sizes: np.ndarray, error: float) -> None:
        """Start from a fitted model, of whose rows only the centres and their weights are known."""
        self.centers, self.sizes = centers[sizes > 0], sizes[sizes > 0]
        self.weight = float(sizes.sum())
        self._cells = Cells(self.centers.astype(np.float64), self.sizes, error)
        self._surprise = _Surprise(error, self.weight, math.inf)
        self._can_find_k = False  # the criteria need real rows

    def add(self, batch: Chunk, settings: KMeansSettings, run: Run) -> Solution | None:
        """Learn from a checked batch. Return the result of the search, if there was one."""
        dataset = batch.dataset()
        if dataset is None:
            if not self.weight:
                raise ValueError(
                    "Every sample_weight is zero: the first batch needs a non-zero one."
                )
            return None
        if settings.n_clusters == "auto" and not self._can_find_k:
            settings = replace(settings, n_clusters=len(self.centers))
        self._can_find_k = settings.n_clusters == "auto"
        self.weight += dataset.total_weight
        self._n_rows += dataset.n_rows
        is_due = self._follow(dataset, settings, run)
        is_absorbed = self._keep(dataset, settings, run, force=is_due and self._can_find_k)
        if is_due:
            return self._search(settings, run)
        if is_absorbed:
            self._settle(self.centers, _LLOYD_STEPS, run)
        return None

    def describe(self, batch: Chunk, run: Run) -> Solution:
        """Return the centres, with the labels and the error of one checked batch."""
        labels = label(batch, self.centers, run.workers)
        rows = Dataset(batch.rows, checked=True)
        errors = rows.distances(self.centers, labels, run.workers)
        error = float((errors if batch.weights is None else errors * batch.weights).sum())
        scale = 2 if self.metric == "cosine" else 1
        return Solution(self.centers.copy(), labels, error / scale, self.sizes)

    def _follow(self, dataset: Dataset, settings: KMeansSettings, run: Run) -> bool:
        """Move the centres to their running means, or return True if a search is due instead."""
        k, surprise, workers = len(self.centers), self._surprise, run.workers
        if surprise is None or self.weight >= _GROWTH * surprise.weight:
            return True
        if settings.n_clusters not in ("auto", k):
            return True
        labels = nearest_labels(dataset.rows, self.centers, workers)
        errors = dataset.distances(self.centers, labels, workers)
        if surprise.is_due(
            errors / 2 if self.metric == "cosine" else errors, dataset.row_weights, k
        ):
            return True
        sizes = dataset.sizes(labels, k)
        offsets = (dataset.means(labels, k, workers) - self.centers) * sizes[:, None]
        self.sizes = self.sizes + sizes
        self.centers = moved_centers(self.centers, offsets, self.sizes, self.metric)
        return False

    def _keep(self, dataset: Dataset, settings: KMeansSettings, run: Run, force: bool) -> bool:
        """Let the rows wait, and return whether all that waited have now become cells."""
        finds_k = settings.n_clusters == "auto"
        k = max(_FEWEST_PLANNED, len(self.centers)) if finds_k else int(settings.n_clusters)
        n_cells = cells_per_chunk(k, dataset.n_columns)
        weights = dataset.weights.copy() if len(dataset.weights) else None
        # A copy, since the caller may fill the same array with the next batch.
        self._waiting = [*self._waiting, Chunk(np.array(dataset.values), weights)]
        self._n_waiting += dataset.n_rows
        if self._n_waiting < _ROWS_PER_CELL * n_cells and not force:
            return False
        waiting = Dataset(*joined(*self._waiting)[:2], checked=True)
        untimed = Run(run.rng, run.workers.n_threads)  # a hurried summary would be poor for good
        cells = cells_of(waiting, n_cells, untimed)
        self._cells = merged_cells([self._cells, cells], n_cells, untimed)
        if finds_k:
            self._sample = merged_samples(self._sample, sample_of(waiting, run.rng))
        self._waiting, self._n_waiting = [], 0
        return True

    def _all_cells(self) -> Cells:
        if not self._waiting:
            return self._cells
        rows, weights, _ = joined(*self._waiting)
        return pooled(self._cells, Cells(rows, np.ones(len(rows)) if weights is None else weights))

    def _settle(self, centers: np.ndarray, n_steps: int, run: Run) -> float:
        """Take Lloyd steps on the summary from these centres, keep them, and return the error."""
        dataset, inner_error = self._all_cells().summary(self.metric)
        assigner = make_assigner(dataset, len(centers), "auto", run.workers)
        centers = lloyd(dataset, centers, assigner, run.branch(), n_steps)[0]
        labels, self.sizes = assigner.labels(centers)
        self.centers = centers.astype(self.centers.dtype)
        error = dataset.error(centers, labels, run.workers)
        return inner_error + (error / 2 if self.metric == "cosine" else error)

    def _search(self, settings: KMeansSettings, run: Run) -> Solution:
        old = self.centers
        if settings.n_clusters == "auto":
            assert self._sample is not None
            found = _find_k(self._sample.dataset(self.metric), settings, run)
            error = self._settle(found.centers, _LLOYD_STEPS, run)
        else:
            if len(old) == settings.n_clusters:  # one more start, so that a search never does harm
                searches = settings.effort == "auto" and not settings.is_classic
                effort = "normal" if searches else settings.effort
                settings = replace(settings, init=old, effort=effort)
            found = search_cells(self._all_cells(), settings, self.metric, run)
            self.centers, self.sizes, error = found.centers, found.sizes, found.error
        order = steady_order(old, self.centers)
        self.centers, self.sizes = self.centers[order].astype(old.dtype), self.sizes[order]
        self._surprise = _Surprise(error, self.weight, self._n_rows / len(order))
        return found


def _find_k(dataset: Dataset, settings: KMeansSettings, run: Run) -> Solution:
    if settings.k_range is not None:  # the first batches may hold fewer rows than the least k
        least, most = settings.k_range
        settings = replace(settings, k_range=(min(least, dataset.n_rows), most))
    return fit_kmeans(dataset, settings, run.branch())


def steady_order(old: np.ndarray, new: np.ndarray) -> np.ndarray:
    """Return the order that gives each new centre the number of the old one that it continues."""
    from scipy.optimize import linear_sum_assignment

    order = np.full(len(new), -1)
    if len(old):
        # Plain distances, since squares would rather shift a chain of numbers than move one far.
        numbers, picks = linear_sum_assignment(np.sqrt(distance_table(old, new)))
        order[numbers[numbers < len(new)]] = picks[numbers < len(new)]
    order[order < 0] = np.setdiff1d(np.arange(len(new)), order)
    return order
