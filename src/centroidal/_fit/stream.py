"""Batches that are seen once: a bounded summary of all of them, and centres that follow it."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from centroidal._chunks.cells import Cells, no_cells
from centroidal._chunks.chunks import CHUNK_VALUES, Chunk
from centroidal._chunks.digest import Digest
from centroidal._chunks.drift import DriftDetector
from centroidal._chunks.sample import Sample
from centroidal._engine.data.dataset import Dataset
from centroidal._engine.data.distances import own_distances
from centroidal._engine.data.rows import metric_error
from centroidal._engine.data.run import Run
from centroidal._engine.data.solution import Solution
from centroidal._engine.lloyd.iteration import lloyd
from centroidal._engine.lloyd.passes import moved_centers
from centroidal._engine.scan.nearest import nearest_labels
from centroidal._fit.chunked import search_cells
from centroidal._fit.kmeans import KMeansSettings, fit_kmeans
from centroidal._methods.continuity import steady_order
from centroidal._methods.refinement import fastest_assigner
from centroidal._plan.planner import cells_per_chunk

# Rows wait until there are this many a cluster, which pays for seeding their cells. Wide rows wait
# only until they fill a chunk, and there are the second number for each cell.
_WAITING_PER_CLUSTER, _WAITING_PER_CELL = 512, 16
# A search takes waiting rows as they are, up to this many for each cell that they would become.
_SEARCHED_PER_CELL = 4
_LLOYD_STEPS = 2
# The search is repeated when the data drifts, and when the weight seen has grown by this factor.
_GROWTH = 3.0
# While k is unknown, the cells are fine enough for at least this many clusters.
_FEWEST_PLANNED = 64


class Stream:
    """The state that `partial_fit` keeps from call to call. A shallow copy is independent."""

    def __init__(self, n_columns: int, dtype: type, metric: str, rng: np.random.Generator) -> None:
        self.metric, self.rng = metric, rng
        self.centers: np.ndarray = np.empty((0, n_columns), dtype)
        self.sizes = np.empty(0)
        self.weight = self._searched_weight = 0.0
        self._digest = Digest(no_cells(n_columns))
        self._drift = DriftDetector(0.0, 0.0)
        self._n_rows = 0
        self._can_find_k = True
        # After a user has added or dropped centres: n_clusters as it was then, and their number.
        self.edited_k: tuple[int | str, int] | None = None

    @property
    def usual_error(self) -> float:
        """The error of a row of weight 1, as of the last search."""
        return self._drift.error / self._searched_weight

    def as_plain(self) -> dict[str, Any]:
        """Return the state without private classes. Pickles hold this: only ever add keys."""
        cells, sample, waiting, n_waiting = self._digest
        return {
            "metric": self.metric,
            "rng": self.rng,
            "centers": self.centers,
            "sizes": self.sizes,
            "weight": self.weight,
            "searched_weight": self._searched_weight,
            "digest": (tuple(cells), sample and tuple(sample), [*map(tuple, waiting)], n_waiting),
            "drift": tuple(self._drift),
            "n_rows": self._n_rows,
            "can_find_k": self._can_find_k,
            "edited_k": self.edited_k,
        }

    @classmethod
    def from_plain(cls, state: dict[str, Any]) -> "Stream":
        """Return the stream that `as_plain` described."""
        centers, (cells, sample, waiting, n_waiting) = state["centers"], state["digest"]
        stream = cls(centers.shape[1], centers.dtype, state["metric"], state["rng"])
        stream.centers, stream.sizes, stream.weight = centers, state["sizes"], state["weight"]
        chunks = tuple(Chunk(*chunk) for chunk in waiting)
        stream._digest = Digest(Cells(*cells), sample and Sample(*sample), chunks, n_waiting)
        stream._drift = DriftDetector(*state["drift"])
        stream._searched_weight = state["searched_weight"]
        stream._n_rows, stream._can_find_k = state["n_rows"], state["can_find_k"]
        stream.edited_k = state.get("edited_k")
        return stream

    def resume(self, centers: np.ndarray, sizes: np.ndarray, error: float) -> None:
        """Start from a fitted model, of whose rows only the centres and their weights are known."""
        self.centers, self.sizes = centers[sizes > 0], sizes[sizes > 0]
        self.weight = self._searched_weight = float(sizes.sum())
        self._digest = Digest(Cells(self.centers.astype(np.float64), self.sizes, error))
        self._drift = DriftDetector.after(error, self.weight, math.inf)
        self._can_find_k = False  # the criteria need real rows

    def reorder(self, centers: np.ndarray, former_numbers: np.ndarray) -> None:
        """Go on from the same centres in another order."""
        self.centers, self.sizes = centers.copy(), self.sizes[former_numbers]

    def add(self, batch: Chunk, settings: KMeansSettings, run: Run) -> Solution | None:
        """Learn from a checked batch. Return the result of the search, if there was one."""
        dataset = batch.dataset()
        if dataset is None:
            if not self.weight:
                raise ValueError(
                    "Every sample_weight is zero: the first batch needs a non-zero one."
                )
            return None
        if self.edited_k is not None and self.edited_k[0] == settings.n_clusters:
            settings = replace(settings, n_clusters=self.edited_k[1])
        if settings.n_clusters == "auto" and not self._can_find_k:
            settings = replace(settings, n_clusters=len(self.centers))
        self._can_find_k = settings.n_clusters == "auto"
        self.weight += dataset.total_weight
        self._n_rows += dataset.n_rows
        self._digest = self._digest.with_rows(dataset)
        has_grown = self.weight >= _GROWTH * self._searched_weight
        has_other_k = settings.n_clusters not in ("auto", len(self.centers))
        found = None
        if has_grown or has_other_k or not self._follow(dataset, run):
            found = self._search(settings, run)
        if self._is_full(settings):
            self._make_room(settings, run)
        return found

    def describe(self, batch: Chunk, run: Run) -> Solution:
        """Return the centres, with the labels and the error of one checked batch."""
        labels = nearest_labels(batch.rows, self.centers, run.workers)
        errors = own_distances(batch.rows, self.centers, labels, run.workers)
        error = float((errors if batch.weights is None else errors * batch.weights).sum())
        return Solution(self.centers.copy(), labels, metric_error(error, self.metric), self.sizes)

    def _planned_clusters(self, settings: KMeansSettings) -> int:
        if self._can_find_k:
            return max(_FEWEST_PLANNED, len(self.centers))
        return int(settings.n_clusters)

    def _n_cells(self, settings: KMeansSettings) -> int:
        return cells_per_chunk(self._planned_clusters(settings), self.centers.shape[1])

    def _is_full(self, settings: KMeansSettings) -> bool:
        plenty = _WAITING_PER_CLUSTER * max(self._planned_clusters(settings), _FEWEST_PLANNED)
        in_chunk = CHUNK_VALUES // self.centers.shape[1]
        most = max(min(plenty, in_chunk), _WAITING_PER_CELL * self._n_cells(settings))
        return self._digest.n_waiting >= most

    def _make_room(self, settings: KMeansSettings, run: Run) -> None:
        self._absorb(settings, run)
        self._settle(self.centers, run)

    def _absorb(self, settings: KMeansSettings, run: Run) -> None:
        self._digest = self._digest.absorbed(self._n_cells(settings), self._can_find_k, run)

    def _follow(self, dataset: Dataset, run: Run) -> bool:
        """Move the centres to their running means, unless they do not suit the rows."""
        k, workers = len(self.centers), run.workers
        labels = nearest_labels(dataset.rows, self.centers, workers)
        errors = metric_error(dataset.distances(self.centers, labels, workers), self.metric)
        self._drift = self._drift.with_errors(errors, dataset.row_weights)
        if self._drift.has_drifted(k):
            return False
        sizes = dataset.sizes(labels, k)
        offsets = (dataset.means(labels, k, workers) - self.centers) * sizes[:, None]
        self.sizes = self.sizes + sizes
        self.centers = moved_centers(self.centers, offsets, self.sizes, self.metric)
        return True

    def _settle(self, centers: np.ndarray, run: Run) -> float:
        """Take Lloyd steps on the summary from these centres, keep them, and return the error."""
        dataset, inner_error = self._digest.all_cells().summary(self.metric)
        assigner = fastest_assigner(dataset, len(centers), run.workers)
        centers = lloyd(dataset, centers, assigner, run.branch(), _LLOYD_STEPS)[0]
        labels, self.sizes = assigner.labels(centers)
        self.centers = centers.astype(self.centers.dtype)
        error = dataset.error(centers, labels, run.workers)
        return inner_error + metric_error(error, self.metric)

    def _search(self, settings: KMeansSettings, run: Run) -> Solution:
        old = self.centers
        most_searched = _SEARCHED_PER_CELL * self._n_cells(settings)
        if self._can_find_k or self._digest.n_waiting > most_searched:
            self._absorb(settings, run)
        if self._can_find_k:
            assert self._digest.sample is not None
            found = find_k(self._digest.sample.dataset(self.metric), settings, run)
            error = self._settle(found.centers, run)
        else:
            if len(old) == settings.n_clusters:  # one more start, so that a search never does harm
                searches = settings.effort == "auto" and not settings.is_classic
                effort = "normal" if searches else settings.effort
                settings = replace(settings, init=old, effort=effort)
            found = search_cells(self._digest.all_cells(), settings, self.metric, run)
            self.centers, self.sizes, error = found.centers, found.sizes, found.error
        order = steady_order(old, self.centers)
        self.centers, self.sizes = self.centers[order].astype(old.dtype), self.sizes[order]
        self._drift = DriftDetector.after(error, self.weight, self._n_rows / len(order))
        self._searched_weight = self.weight
        return found


def find_k(dataset: Dataset, settings: KMeansSettings, run: Run) -> Solution:
    """Cluster the rows of a stream whose k is not given."""
    if settings.k_range is not None:  # the first batches may hold fewer rows than the least k
        least, most = settings.k_range
        settings = replace(settings, k_range=(min(least, dataset.n_rows), most))
    return fit_kmeans(dataset, settings, run.branch())
