"""Two sets of centres, the mapping between them, and their orphans."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from centroidal._comparison.matching import UNMATCHED, Matching
from centroidal._drawing.clusters import draw_points
from centroidal._drawing.projection import flat_view, sample_by_cluster
from centroidal._drawing.style import FAINT, cluster_color, draw_rings, label_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LARGE_MARKERS = 40


def draw_mapping(
    ax: "Axes",
    rows: Any,
    centers: tuple[np.ndarray, np.ndarray],
    matching: Matching,
    columns: Sequence[str],
    scale: np.ndarray | None = None,
) -> None:
    """Draw an arrow from each centre to its match, over the rows if there are any."""
    if rows is not None:
        rows = rows[sample_by_cluster(np.zeros(rows.shape[0], dtype=np.int8))]
    view = flat_view(np.vstack(centers) if rows is None else rows, columns, scale)
    if rows is not None:
        draw_points(ax, _on_plane(view(rows), 0.0, jitter=0.25), FAINT)
    a, b = _on_plane(view(centers[0]), 1.0), _on_plane(view(centers[1]), -1.0)
    size = 42 if max(len(a), len(b)) <= _MOST_LARGE_MARKERS else 14
    for places, others, matches, orphans, name, color, marker in (
        (a, b, matching.a_to_b, matching.orphans_a, "A", cluster_color(0), "o"),
        (b, a, matching.b_to_a, matching.orphans_b, "B", cluster_color(3), "x"),
    ):
        _draw_arrows(ax, places, others, matches, color)
        x, y = places.T
        ax.scatter(x, y, s=size, c=color, marker=marker, zorder=3, label=f"centres of {name}")
        if len(orphans):
            draw_rings(ax, places[orphans], color, 7 * size, f"only in {name}")
    x_label, y_label = [*view.names, ""][:2]
    label_axes(ax, x_label, y_label, f"centroid index {matching.index()}")
    if len(view.names) == 1:
        ax.set_yticks([])
    below: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.13)}
    ax.legend(**below, ncols=2, frameon=False, labelspacing=1)


def _on_plane(points: np.ndarray, height: float, jitter: float = 0.0) -> np.ndarray:
    """Give points of one column a second coordinate, so that each set has a line of its own."""
    if points.shape[1] == 2:
        return points
    heights = height + np.random.default_rng(0).uniform(-jitter, jitter, len(points))
    return np.column_stack([points, heights])


def _draw_arrows(
    ax: "Axes", sources: np.ndarray, targets: np.ndarray, matches: np.ndarray, color: str
) -> None:
    starts = sources[matches != UNMATCHED]
    steps = targets[matches[matches != UNMATCHED]] - starts
    in_data_units: dict[str, Any] = {"angles": "xy", "scale_units": "xy", "scale": 1}
    ax.quiver(*starts.T, *steps.T, color=color, width=0.003, headwidth=6, **in_data_units)
