"""Choose an 8-bit palette for weighted colours."""

import math

import numpy as np

from centroidal._engine.data.dataset import Dataset
from centroidal._engine.lloyd.empty_clusters import assign_and_refill, farthest_rows
from centroidal._engine.moves.optimal_runs import optimal_runs, run_means
from centroidal._engine.scan.nearest import nearest_labels
from centroidal._pictures.histogram import OPAQUE, count_colors
from centroidal._pictures.job import Job
from centroidal._pictures.spaces import ColorSpace

# With this many cells for each entry, coarser colours cost the search about 0.1% of its error.
_CELLS_PER_ENTRY = 256
_FEWEST_CELLS = 16_384
# Rounded Lloyd steps gain most where colours are few, which is also where they are cheap.
_REFINED_COLORS = 60_000
_MOST_STEPS = 8
# Fewer opaque pixels than this share are the end of a fade, not worth entries of their own.
_LEAST_OPAQUE_SHARE = 0.05
# The search sees this gap between opaque and other colours, so that each kind gets its entries.
_OPAQUE_GAP = 40.0
# An automatic palette grows until it leaves this share of the variance, or this squared distance.
_UNEXPLAINED_SHARE, _SMALL_ERROR = 0.1, 100.0
# Colours within this mean squared distance look like one, as those of a soft edge do.
_ONE_COLOR_ERROR = 25.0
# A group of colours with a smaller share cannot be seen.
_INVISIBLE_SHARE = 0.0005
_MOST_COLORS = 1024
# Rounding moves a colour, and each end of the line, up to 0.87 from its place.
_FARTHEST_FROM_LINE = 1.75


class WeightedColors:
    """Distinct visible colours, as the rows of a dataset."""

    def __init__(
        self, colors: np.ndarray, weights: np.ndarray, space: ColorSpace, job: Job
    ) -> None:
        self.colors, self.space, self.job = colors, space, job
        self.dataset = Dataset(space.rows(colors), weights.astype(np.float64), checked=True)
        self.is_opaque = colors[:, 3] == OPAQUE
        self.guards_opaque = space.has_alpha and (
            self.dataset.weighted_sum(self.is_opaque) >= _LEAST_OPAQUE_SHARE * weights.sum()
        )

    def palette(self, k: int | tuple[int, int]) -> tuple[np.ndarray, np.ndarray]:
        """Return different entries that are all in use, and each colour's entry."""
        if isinstance(k, int) and len(self.colors) <= k:
            return self.colors, np.arange(len(self.colors))
        entries = self.space.colors(self._centers(k))
        if self.guards_opaque:
            entries = self._centroids(self._nearest(self.dataset.rows, entries), len(entries))
        labels = self._use_every_entry(entries)
        for _ in range(min(_MOST_STEPS, _REFINED_COLORS // len(self.colors))):
            moved = self._centroids(labels, len(entries))
            if np.array_equal(moved, entries):
                break
            entries, labels = moved, self._use_every_entry(moved)
        return entries, labels

    def _centers(self, k: int | tuple[int, int]) -> np.ndarray:
        if not isinstance(k, int):
            return self._enough_centers(k)
        if self.space == ColorSpace("rgb", has_alpha=False):
            centers = ramp_centers(self.dataset.values, self.dataset.weights, k)
            if centers is not None:
                return centers
        cells = self._cells(k)
        if self.guards_opaque:
            rows = np.array(cells.values, np.float64)
            rows[rows[:, 3] > self.space.opaque_level * (1 - 0.5 / OPAQUE), 3] += _OPAQUE_GAP
            cells = Dataset(rows, cells.weights, checked=True)
        return self.job.fit(cells, k).centers

    def _enough_centers(self, k_range: tuple[int, int]) -> np.ndarray:
        """Return a centre for each distinct group, and more where shades run into each other."""
        cells = self._cells(k_range[1])
        if k_range[0] == 1 and cells.total_error <= _ONE_COLOR_ERROR * cells.total_weight:
            return cells.mean[None]
        enough = max(_UNEXPLAINED_SHARE * cells.total_error, _SMALL_ERROR * cells.total_weight)
        solution = self.job.fit(cells, (min(max(2, k_range[0]), k_range[1]), k_range[1]))
        n_visible = int((solution.sizes >= _INVISIBLE_SHARE * cells.total_weight).sum())
        if max(n_visible, k_range[0]) < len(solution.centers):
            solution = self.job.fit(cells, max(n_visible, k_range[0]))
        for k in range(len(solution.centers) + 1, k_range[1] + 1):
            if solution.error <= enough:
                break
            solution = self.job.fit(cells, k)
        return solution.centers

    def _cells(self, n_entries: int) -> Dataset:
        """Return the colours, or where they are many, their exact means in the cells of a grid."""
        excess = len(self.colors) / max(_CELLS_PER_ENTRY * n_entries, _FEWEST_CELLS)
        if excess < 2:
            return self.dataset
        low_bits = (1 << math.ceil(math.log(excess, 8))) - 1
        cells = count_colors(self.colors | np.uint8(low_bits))
        n_cells, workers = len(cells.colors), self.job.workers
        means = self.dataset.means(cells.places, n_cells, workers)
        return Dataset(means, self.dataset.sizes(cells.places, n_cells), checked=True)

    def _centroids(self, labels: np.ndarray, n_entries: int) -> np.ndarray:
        """Return the rounded means. An entry that serves mostly opaque pixels is opaque."""
        means = self.dataset.means(labels, n_entries, self.job.workers)
        if self.guards_opaque:
            opaque = np.bincount(labels, self.dataset.weights * self.is_opaque, n_entries)
            is_mostly_opaque = 2 * opaque >= self.dataset.sizes(labels, n_entries)
            is_mostly_opaque[opaque.argmax()] = True
            means[is_mostly_opaque, 3] = self.space.opaque_level
        return self.space.colors(means)

    def _nearest(self, rows: np.ndarray, entries: np.ndarray) -> np.ndarray:
        centers = self.space.rows(entries).astype(np.float64)
        return nearest_labels(rows, centers, self.job.workers)

    def _assign(self, entries: np.ndarray) -> np.ndarray:
        """Return each colour's nearest entry; for an opaque colour, the nearest opaque one."""
        labels = self._nearest(self.dataset.rows, entries)
        if self.guards_opaque:
            is_solid = entries[:, 3] == OPAQUE
            strays = np.flatnonzero(self.is_opaque & ~is_solid[labels])
            if len(strays):
                nearest = self._nearest(self.dataset.rows[strays], entries[is_solid])
                labels[strays] = np.flatnonzero(is_solid)[nearest]
        return labels

    def _use_every_entry(self, entries: np.ndarray) -> np.ndarray:
        """Assign the colours, changing each entry that wins none into a badly served colour.

        Of two equal entries the second wins none, so this also makes the entries differ.
        """

        def assign(entries: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            labels = self._assign(entries)
            return labels, self.dataset.sizes(labels, len(entries))

        def worst_colors(labels: np.ndarray, count: int) -> np.ndarray:
            centers = self.space.rows(entries).astype(np.float64)
            errors = self.dataset.distances(centers, labels) * self.dataset.weights
            return self.colors[farthest_rows(errors, count)]

        return assign_and_refill(entries, assign, worst_colors)[0]


def main_colors(
    pixels: np.ndarray, k: int | tuple[int, int], space: ColorSpace, job: Job
) -> tuple[np.ndarray, np.ndarray]:
    """Return RGB colours and their shares, largest first. A pixel counts as much as it shows."""
    colors, counts, _ = count_colors(pixels)
    weights = counts.astype(np.float64)
    if colors[:, 3].min() < OPAQUE:
        is_visible = colors[:, 3] > 0
        if not is_visible.any():
            raise ValueError("The image has no colours: every pixel is fully transparent.")
        weights = (weights * colors[:, 3] / OPAQUE)[is_visible]
        colors, _, places = count_colors(colors[is_visible, :3])
        weights = np.bincount(places, weights).astype(np.float64)
    entries, labels = WeightedColors(colors, weights, space, job).palette(k)
    shares = np.bincount(labels, weights) / weights.sum()
    order = np.argsort(-shares, kind="stable")
    return entries[order, :3], shares[order]


def _order_along_line(rgb: np.ndarray) -> np.ndarray | None:
    widest = rgb[:, np.ptp(rgb, axis=0).argmax()]
    offsets = rgb - rgb[widest.argmin()]
    direction = offsets[widest.argmax()] / np.linalg.norm(offsets[widest.argmax()])
    along = offsets @ direction
    off_line = np.square(offsets).sum(axis=1) - np.square(along)
    return np.argsort(along, kind="stable") if off_line.max() <= _FARTHEST_FROM_LINE**2 else None


def ramp_centers(rgb: np.ndarray, weights: np.ndarray, n_entries: int) -> np.ndarray | None:
    """Return the best palette for more than ``n_entries`` colours along one line, or else None.

    There every entry serves a run of neighbouring colours, so dynamic programming finds the best
    runs with the rounding of their means counted in. For greys that is the exact optimum.
    """
    if len(rgb) > _MOST_COLORS or (order := _order_along_line(rgb.astype(np.float64))) is None:
        return None
    colors, weights = rgb[order].astype(np.float64), weights[order]
    return run_means(colors, weights, optimal_runs(colors, weights, n_entries, rounds=True))
