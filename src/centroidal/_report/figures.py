"""A clustering's figures, as picture files."""

import io
import os
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from centroidal._drawing.clusters import Scene, draw_clusters
from centroidal._drawing.scores import draw_scores
from centroidal._io.atomic import whole_file
from centroidal._io.extras import require
from centroidal._report.numeric import NumericResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Drawing = Callable[["Axes"], None]

PLOT_FORMATS = ("png", "svg", "pdf", "jpg", "jpeg", "webp")
_PANEL_INCHES = (7.0, 5.4)
# Text stays text, for the viewer's fonts to draw, and the same run gives the same bytes.
_SETTINGS = {"svg.fonttype": "none", "svg.hashsalt": "centroidal", "text.usetex": False}
_NO_DATES: dict[str, Any] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}


def plot_format(path: str | os.PathLike[str]) -> str:
    """Return the format that `path` asks for, or say why no plot can be written to it."""
    extension = Path(path).suffix.lower().removeprefix(".")
    if extension not in PLOT_FORMATS:
        raise ValueError(f"cannot write {path}: a plot's name ends in .{', .'.join(PLOT_FORMATS)}")
    require("matplotlib", "plot")
    return extension


def write_plot(result: NumericResult, path: str | os.PathLike[str]) -> None:
    """Write the clusters, beside the curve over k if there was a search, as a picture."""
    curve = [scores_drawing(result)] if result.scores else []
    write_drawings([clusters_drawing(result), *curve], path)


def write_drawings(drawings: Sequence[Drawing], path: str | os.PathLike[str]) -> None:
    """Write `drawings` side by side, in the format of the path's extension."""
    picture = _render(drawings, _PANEL_INCHES, plot_format(path))
    with whole_file(path) as temporary:
        temporary.write_bytes(picture)


def clusters_drawing(result: NumericResult) -> Drawing:
    """Return the drawing of the rows and their centres."""
    scene = Scene(
        rows=result.table,
        codes=result.labels,
        centers=result.means if result.metric == "cosine" else np.asarray(result.centers, float),
        columns=result.columns,
        scale=result.scaling.scale if result.scaling else None,
        weights=result.weights,
        n_rows_in_all=int(np.sum(result.counts)),
    )
    return partial(draw_clusters, scene=scene)


def scores_drawing(result: NumericResult) -> Drawing:
    """Return the drawing of the curve over k."""
    return partial(
        draw_scores,
        scores=result.scores or {},
        chosen=len(result.centers),
        runner_up=result.close_runner_up,
    )


def _render(drawings: Sequence[Drawing], inches: tuple[float, float], extension: str) -> bytes:
    matplotlib = require("matplotlib", "plot")
    from matplotlib.figure import Figure

    picture = io.BytesIO()
    with matplotlib.rc_context(_SETTINGS), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        figure = Figure((inches[0] * len(drawings), inches[1]), layout="constrained")
        for place, draw in enumerate(drawings, start=1):
            draw(figure.add_subplot(1, len(drawings), place))
        figure.savefig(picture, format=extension, dpi=160, metadata=_NO_DATES.get(extension))
    # matplotlib warns once for each letter that its font lacks.
    messages = dict.fromkeys(str(warning.message) for warning in caught)
    others = [message for message in messages if "missing from font" not in message]
    if len(others) < len(messages) and extension != "svg":
        others.append("the plot's font lacks some letters of the names; an .svg plot keeps them")
    for message in others:
        warnings.warn(message, stacklevel=2)
    return picture.getvalue()
