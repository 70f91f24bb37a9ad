"""Rows coloured by cluster, with their centres."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from centroidal._comparison.rows import dense
from centroidal._drawing.projection import flat_view, sample_by_cluster
from centroidal._drawing.style import FAINT, INK, cluster_color, label_axes, short_label

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_NAMED_CENTERS = 120
_MOST_NAMED_ON_A_LINE = 16
# The width and height of a cluster's number, as shares of the axes.
_NAME_SIZE = (0.028, 0.022)


@dataclass(frozen=True, eq=False)
class Scene:
    """What to draw. A row whose code is ``len(centers)`` is noise."""

    rows: Any
    codes: np.ndarray
    centers: np.ndarray
    columns: Sequence[str]
    scale: np.ndarray | None = None
    weights: np.ndarray | None = None
    names: Sequence[Any] | None = None
    n_rows_in_all: int | None = None

    def colors(self, codes: np.ndarray) -> np.ndarray:
        """Return the colour for each of `codes`."""
        return np.array([*map(cluster_color, range(len(self.centers))), FAINT])[codes]

    def note(self, n_drawn: int) -> str:
        """Say that a sample is drawn, if it is."""
        n_rows = self.n_rows_in_all or len(self.codes)
        return f"a sample of {n_drawn:,} of {n_rows:,} rows" if n_drawn < n_rows else ""


def draw_clusters(ax: "Axes", scene: Scene) -> None:
    """Draw a histogram of one column, or a scatter plot of more."""
    if scene.rows.shape[1] == 1:
        _draw_histogram(ax, scene)
    else:
        _draw_scatter(ax, scene)


def draw_points(ax: "Axes", points: np.ndarray, colors: Any) -> None:
    """Draw rows as dots, smaller as they grow more numerous."""
    size = np.clip(12_000 / len(points), 6, 30)
    ax.scatter(
        points[:, 0], points[:, 1], c=colors, s=size, alpha=0.7, linewidths=0, rasterized=True
    )


def _draw_scatter(ax: "Axes", scene: Scene) -> None:
    chosen = sample_by_cluster(scene.codes)
    rows = scene.rows[chosen]
    view = flat_view(rows, scene.columns, scene.scale)
    draw_points(ax, view(rows), scene.colors(scene.codes[chosen]))
    _mark_centers(ax, view(scene.centers), scene, _MOST_NAMED_CENTERS)
    label_axes(ax, view.names[0], view.names[1], scene.note(len(chosen)))


def _draw_histogram(ax: "Axes", scene: Scene) -> None:
    values = dense(scene.rows)[:, 0].astype(np.float64)
    n_bins = int(np.clip(2 * np.sqrt(len(values)), 20, 160))
    low, span = values.min(), np.ptp(values) or max(1.0, abs(values[0]) / 100)
    bins = np.minimum(((values - low) / span * n_bins).astype(np.int64), n_bins - 1)
    n_codes = len(scene.centers) + 1
    cells, cell_of_row = np.unique(bins * n_codes + scene.codes, return_inverse=True)
    bins, codes = np.divmod(cells, n_codes)
    heights = np.bincount(cell_of_row, scene.weights)
    # Where clusters share a bin, each one's bar stands on those before it.
    below = np.cumsum(heights) - heights
    bottoms = below - below[np.searchsorted(bins, bins)]
    step = span / n_bins
    ax.bar(low + bins * step, heights, step, bottoms, align="edge", color=scene.colors(codes))

    top = 1.08 * (bottoms + heights).max()
    places = np.column_stack([scene.centers[:, 0], np.full(len(scene.centers), top)])
    if len(places) <= _MOST_NAMED_ON_A_LINE:
        ax.vlines(places[:, 0], 0, top, color=INK, linewidth=0.6, linestyle=":")
    _mark_centers(ax, places, scene, _MOST_NAMED_ON_A_LINE)
    y_label = "rows" if scene.weights is None else "weight"
    label_axes(ax, scene.columns[0], y_label, scene.note(len(values)))


def _mark_centers(ax: "Axes", places: np.ndarray, scene: Scene, most_named: int) -> None:
    from matplotlib.patheffects import withStroke

    n_clusters, (x, y) = len(places), places.T
    if n_clusters > most_named:
        ax.scatter(x, y, s=14, c=INK, marker="+", linewidths=0.7, zorder=3, label="centres")
        return
    few = n_clusters <= _MOST_NAMED_ON_A_LINE
    size = 46 if few else 12
    ax.scatter(
        x, y, size, INK, marker="X", edgecolors="w", linewidths=0.5, zorder=3, label="centres"
    )
    names = scene.names or range(n_clusters)
    for cluster in _with_room_for_a_name(ax, places):
        ax.annotate(
            short_label(names[cluster]),
            tuple(places[cluster]),
            xytext=(4, 4) if few else (2, 2),
            textcoords="offset points",
            color=INK,
            fontsize=11 if few else 7.5,
            fontweight="bold",
            path_effects=[withStroke(linewidth=2.2, foreground="white")],
            parse_math=False,
        )


def _with_room_for_a_name(ax: "Axes", places: np.ndarray) -> list[int]:
    """Pick centres whose numbers do not collide, since 7 over 8 would read as 78."""
    room = np.abs([np.ptp(ax.get_xlim()), np.ptp(ax.get_ylim())]) * _NAME_SIZE
    named: list[int] = []
    for cluster, place in enumerate(places):
        if not (np.abs(places[named] - place) < room).all(axis=1).any():
            named.append(cluster)
    return named
