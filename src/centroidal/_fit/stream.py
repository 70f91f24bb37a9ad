"""Batches that are seen once: a few cells for each cluster, and centres that follow the rows."""

import math
from dataclasses import replace
from typing import Any, Self

import numpy as np

from centroidal._chunks.cells import Cells, no_cells, pooled
from centroidal._chunks.chunks import Chunk
from centroidal._chunks.drift import DriftDetector
from centroidal._chunks.sample import Sample, drawn_around, spreads_in, whole, with_batch
from centroidal._engine.compile.kernel import frozen
from centroidal._engine.compile.threads import SERIAL, Workers
from centroidal._engine.data.dataset import Dataset
from centroidal._engine.data.distances import UNIT_WEIGHTS, measure, own_distances
from centroidal._engine.data.rows import metric_error
from centroidal._engine.data.run import Run
from centroidal._engine.data.solution import Solution
from centroidal._engine.data.sums import cluster_offsets
from centroidal._engine.lloyd.assigners import make_assigner
from centroidal._engine.lloyd.loop import moved_centers, onto_sphere
from centroidal._engine.moves.running_cells import OwnedCells, with_rows, without_rows
from centroidal._engine.scan.nearest import nearest_labels
from centroidal._fit.chunked import search_cells
from centroidal._fit.kmeans import KMeansSettings, fit_kmeans
from centroidal._methods.continuity import steady_order
from centroidal._methods.far_groups import cheapest_merges, with_far_groups
from centroidal._plan.planner import algorithm_for_batch, cells_per_stream

# While k is unknown, the cells are fine enough for at least this many clusters.
_FEWEST_PLANNED = 64
# It is sought anew when the weight has grown by this factor, since more rows show weaker clusters.
_GROWTH_FOR_K = 3.0
# New rows can have this many times the error of those that the centres were fitted to, by chance.
_MOST_OVERFIT = 1.25
# The cells are checked for a far one when the weight has grown by this factor.
_CHECKED_GROWTH = 1.05
# A repair merges pairs, so it takes a few to free several centres of one cluster.
_MOST_REPAIRS = 3


class Stream:
    """The state that `partial_fit` keeps from call to call. A shallow copy is independent."""

    # The search is repeated when the weight seen has grown by this factor.
    _growth = 8.0

    def __init__(self, n_columns: int, dtype: type, metric: str, rng: np.random.Generator) -> None:
        self.metric, self.rng = metric, rng
        self.centers: np.ndarray = np.empty((0, n_columns), dtype)
        self.sizes = np.empty(0)
        self.weight = self._searched_weight = 0.0
        self._take_cells(no_cells(n_columns))
        self._samples: tuple[Sample, ...] = ()  # of the rows, while k is unknown
        self._drift = DriftDetector(0.0, 0.0)
        self._cheapest_merge = self._checked_weight = 0.0
        self._n_rows = 0
        self._can_find_k = True
        # After a user has added or dropped centres: n_clusters as it was then, and their number.
        self.edited_k: tuple[int | str, int] | None = None

    @property
    def usual_error(self) -> float:
        """The error of a row of weight 1, as of the last search."""
        return self._drift.usual

    def as_plain(self) -> dict[str, Any]:
        """Return the state without private classes or rows. Pickles hold this: only add keys."""
        cells, owners = self._cells_to_store()
        return {
            "metric": self.metric,
            "rng": self.rng,
            "centers": self.centers,
            "sizes": self.sizes,
            "weight": self.weight,
            "searched_weight": self._searched_weight,
            "digest": (tuple(cells), None, [], 0),
            "owners": owners,
            "spreads": spreads_in(self._cells, self._samples) if self._samples else None,
            "drift": tuple(self._drift),
            "n_rows": self._n_rows,
            "can_find_k": self._can_find_k,
            "edited_k": self.edited_k,
        }

    def _take_cells(self, cells: Cells, owners: np.ndarray | None = None) -> None:
        """Keep these cells, and each one's cluster if that is known."""
        self._cells, self._owners = cells, owners
        self._is_row = np.zeros(len(cells.weights), bool)

    def _cells_to_store(self) -> tuple[Cells, np.ndarray | None]:
        points, weights, owners, _, error = without_rows(
            self._owned_cells(SERIAL), len(self.centers)
        )
        return Cells(points, weights, error), owners

    @classmethod
    def from_plain(cls, state: dict[str, Any]) -> Self:
        """Return the stream that `as_plain` described. Earlier releases stored rows too."""
        centers, (cells, sample, waiting, _) = state["centers"], state["digest"]
        stream = cls(centers.shape[1], centers.dtype, state["metric"], state["rng"])
        stream.centers, stream.sizes, stream.weight = centers, state["sizes"], state["weight"]
        stream._take_cells(Cells(*cells), state.get("owners"))
        stream._samples = (Sample(*sample),) if sample else ()
        stream._drift = DriftDetector(*state["drift"])
        stream._searched_weight = state["searched_weight"]
        stream._n_rows, stream._can_find_k = state["n_rows"], state["can_find_k"]
        stream.edited_k = state.get("edited_k")
        if state.get("spreads") is not None:
            stream._samples = (drawn_around(stream._cells, state["spreads"], stream._n_rows),)
        for chunk in waiting:
            stream._remember(Dataset(*chunk[:2], checked=True))
        return stream

    def resume(self, centers: np.ndarray, sizes: np.ndarray, error: float) -> None:
        """Start from a fitted model, of whose rows only the centres and their weights are known."""
        self.centers, self.sizes = centers[sizes > 0], sizes[sizes > 0]
        self.weight = self._searched_weight = float(sizes.sum())
        squares = error / metric_error(1.0, self.metric)
        self._take_cells(Cells(self.centers.astype(np.float64), self.sizes, squares))
        self._drift = DriftDetector.after(error, self.weight, math.inf)
        self._can_find_k = False  # the criteria need real rows

    def reorder(self, centers: np.ndarray, former_numbers: np.ndarray) -> None:
        """Go on from the same centres in another order."""
        self.centers, self.sizes, self._owners = centers.copy(), self.sizes[former_numbers], None

    def add(
        self, batch: Chunk, settings: KMeansSettings, run: Run
    ) -> tuple[Solution, Solution | None]:
        """Learn from a checked batch. Return its labels and error, and any search's result."""
        dataset = batch.dataset()
        if dataset is None:
            if not self.weight:
                raise ValueError(
                    "Every sample_weight is zero: the first batch needs a non-zero one."
                )
            return self._describe(batch, run), None
        if self.edited_k is not None and self.edited_k[0] == settings.n_clusters:
            settings = replace(settings, n_clusters=self.edited_k[1])
        if settings.n_clusters == "auto" and not self._can_find_k:
            settings = replace(settings, n_clusters=len(self.centers))
        self._can_find_k = settings.n_clusters == "auto"
        self.weight += dataset.total_weight
        self._n_rows += dataset.n_rows
        growth = _GROWTH_FOR_K if self._can_find_k else self._growth
        has_grown = self.weight >= growth * self._searched_weight
        has_other_k = settings.n_clusters not in ("auto", len(self.centers))
        found, labels = self._learn(dataset, has_grown or has_other_k, settings, run)
        return self._describe(batch, run, labels if dataset.is_counted is None else None), found

    def _describe(self, batch: Chunk, run: Run, labels: np.ndarray | None = None) -> Solution:
        rows, weights = (
            frozen(batch.rows),
            UNIT_WEIGHTS if batch.weights is None else frozen(batch.weights),
        )
        labels = nearest_labels(rows, self.centers, run.workers) if labels is None else labels
        error = measure(rows, weights, self.centers, labels, run.workers)
        return Solution(self.centers.copy(), labels, metric_error(error, self.metric), self.sizes)

    def _learn(
        self, dataset: Dataset, must_search: bool, settings: KMeansSettings, run: Run
    ) -> tuple[Solution | None, np.ndarray | None]:
        """Return the result of any search, and the rows' labels if they are known."""
        self._add_to_sample(dataset)
        found, k = None, len(self.centers)
        if k == 0 or settings.n_clusters not in ("auto", k):
            rows = Cells(dataset.values, dataset.row_weights)
            found = self._search(pooled(self._cells, rows) if k else rows, settings, run)
        algorithm = algorithm_for_batch(dataset.shape, len(self.centers))
        assigner = make_assigner(dataset, len(self.centers), algorithm, run.workers)
        labels = assigner.labels(self.centers)[0]
        if found is not None:
            self._take_in(dataset, labels, run)
        elif not self._follow(dataset, labels, run) or must_search:
            found = self._search(self._cells, settings, run)
        if found is not None and self._can_find_k:  # it saw only a sample
            self._settle(run)
        return found, assigner.labels(self.centers)[0] if found is None else None

    def _follow(self, dataset: Dataset, labels: np.ndarray, run: Run) -> bool:
        """Take the rows in, and move the centres or mend them; False if k must be found anew."""
        offsets, sizes, squares = cluster_offsets(
            dataset.rows, dataset.weights, self.centers, labels
        )
        errors = metric_error(squares, self.metric)
        self._drift = self._drift.with_errors(errors, dataset.row_weights)
        has_drifted = self._drift.has_drifted(len(self.centers))
        if not has_drifted or self._can_find_k:
            self._take_in(dataset, labels, run)
            self.sizes = self.sizes + sizes
            self.centers = moved_centers(self.centers, offsets, self.sizes, self.metric)
            if not self._can_find_k and self._has_far_cell(run):
                self._repair(False, run)
            return not has_drifted
        # A new group gets its centre first, or its rows would be lost in the old cells.
        if is_mended := self._mend(dataset, squares, run):
            labels = nearest_labels(dataset.rows, self.centers, run.workers)
        self._take_in(dataset, labels, run)
        self._repair(is_mended, run)
        usual, own = self._drift.usual, dataset.weighted_sum(errors) / dataset.total_weight
        if usual < own < _MOST_OVERFIT * usual:
            self._drift = self._drift._replace(usual=own)
        return True

    def _add_to_sample(self, dataset: Dataset) -> None:
        self._samples = with_batch(self._samples, dataset, self.rng) if self._can_find_k else ()

    def _remember(self, dataset: Dataset) -> None:
        """Add rows that the centres have followed already."""
        self._add_to_sample(dataset)
        labels = nearest_labels(dataset.rows, self.centers, SERIAL)
        self._take_in(dataset, labels, Run(self.rng, n_threads=1))

    def _take_in(self, dataset: Dataset, labels: np.ndarray, run: Run) -> None:
        k = len(self.centers)
        n_cells = cells_per_stream(max(k, self._can_find_k * _FEWEST_PLANNED), dataset.n_columns)
        cells = with_rows(self._owned_cells(run.workers), dataset, labels, k, n_cells, self.rng)
        self._cells = Cells(cells.points, cells.weights, cells.inner_error)
        self._owners, self._is_row = cells.owners, cells.is_row

    def _owned_cells(self, workers: Workers) -> OwnedCells:
        points, weights, error = self._cells
        if self._owners is None:
            self._owners = nearest_labels(points, self.centers, workers)
        return OwnedCells(points, weights, self._owners, self._is_row, error)

    def _settle(self, run: Run) -> None:
        """Take a Lloyd step on the cells."""
        (points, weights, owners, _, inner_error), old = (
            self._owned_cells(run.workers),
            self.centers,
        )
        given = frozen(points), frozen(weights), old, owners
        offsets, self.sizes, squares = cluster_offsets(*given)
        self.centers = moved_centers(old, offsets, self.sizes, self.metric)
        gain = self.sizes @ np.square(self.centers - old, dtype=np.float64).sum(axis=1)
        error = inner_error + max(float((weights * squares).sum() - gain), 0.0)
        self._expect(metric_error(error, self.metric))

    def _has_far_cell(self, run: Run) -> bool:
        """Return whether a cell deserves a centre, as a group that came slowly does."""
        if self.weight < _CHECKED_GROWTH * self._checked_weight:
            return False
        self._checked_weight = self.weight
        points, weights, owners, *_ = self._owned_cells(run.workers)
        gain = (weights * own_distances(points, self.centers, owners)).max()
        if gain > self._cheapest_merge:  # it grows with the clusters, so it is measured again
            costs = cheapest_merges(self.centers, self.sizes, run.workers).costs
            self._cheapest_merge = costs.min(initial=np.inf)
        return bool(gain > self._cheapest_merge)

    def _mend(self, dataset: Dataset, distances: np.ndarray, run: Run) -> bool:
        """Move centres to the groups that lie far from all, and return whether there were any."""
        centers = with_far_groups(dataset, self.centers, self.sizes, distances, run.workers)
        if centers is not None:
            self.centers = onto_sphere(centers) if self.metric == "cosine" else centers
            self._owners, self._cheapest_merge = None, 0.0
        return centers is not None

    def _repair(self, is_mended: bool, run: Run) -> None:
        """Mend the centres by the cells, until their error is about what was expected."""
        cells = Dataset(*self._cells[:2], checked=True)
        enough = self.usual_error * self.weight * (1 + 1 / len(self.centers))
        for turn in range(_MOST_REPAIRS):
            if turn or not is_mended:
                owners = self._owned_cells(run.workers).owners
                is_mended = self._mend(cells, cells.distances(self.centers, owners), run)
                self._owners = None
            self._settle(run)
            if not is_mended or self._drift.error < enough:
                break

    def _expect(self, error: float) -> None:
        """Watch for drift anew, now that all rows so far have this error."""
        self._drift = DriftDetector.after(error, self.weight, self._n_rows / len(self.centers))

    def _search(self, cells: Cells, settings: KMeansSettings, run: Run) -> Solution:
        old = self.centers
        if self._can_find_k:
            found = find_k(whole(self._samples).dataset(self.metric), settings, run)
        else:
            if len(old) == settings.n_clusters:  # one more start, so that a search never does harm
                searches = settings.effort == "auto" and not settings.is_classic
                effort = "normal" if searches else settings.effort
                settings = replace(settings, init=old, effort=effort)
            found = search_cells(cells, settings, self.metric, run)
        order = steady_order(old, found.centers)
        self.centers, self.sizes = found.centers[order].astype(old.dtype), found.sizes[order]
        self._owners, self._searched_weight, self._cheapest_merge = None, self.weight, 0.0
        self._expect(found.error)
        return found


def find_k(dataset: Dataset, settings: KMeansSettings, run: Run) -> Solution:
    """Cluster the rows of a stream whose k is not given."""
    if settings.k_range is not None:  # the first batches may hold fewer rows than the least k
        least, most = settings.k_range
        settings = replace(settings, k_range=(min(least, dataset.n_rows), most))
    return fit_kmeans(dataset, settings, run.branch())
