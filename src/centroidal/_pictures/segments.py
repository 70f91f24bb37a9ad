"""Cluster a picture's pixels by their bands and, if asked, their position."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from PIL import Image, ImageColor

from centroidal._engine.data.dataset import Dataset
from centroidal._pictures.files.bands import Bands
from centroidal._pictures.job import Job

MOST_SEGMENTS = 65_535
NO_DATA = -1


@dataclass(frozen=True, eq=False)
class Segmentation:
    """An image's pixels in segments, numbered from the largest down.

    Attributes
    ----------
    labels : ndarray of int32, shape (height, width)
        Each pixel's segment, or -1 where it has no data.
    centers : ndarray of shape (n_segments, n_bands)
        Each segment's mean, in the image's own units.
    sizes : ndarray of shape (n_segments,)
        Each segment's number of pixels.
    scores : dict or None
        After a search over the number of segments, each number's score; lower is better.
    """

    labels: np.ndarray
    centers: np.ndarray
    sizes: np.ndarray
    scores: dict[int, float] | None

    @property
    def n_segments(self) -> int:
        """The number of segments."""
        return len(self.centers)

    def preview(self, colors: Any = None) -> Image.Image:
        """Paint the segments, leaving pixels without data clear.

        Parameters
        ----------
        colors : sequence of str, optional
            A colour for each segment, such as ``"#2b6cb0"``. By default its first three bands (or
            the first, as grey), stretched if they do not lie between 1 and 255.

        Returns
        -------
        PIL.Image.Image
            A picture in mode "RGBA".
        """
        table = np.zeros((self.n_segments + 1, 4), np.uint8)  # the label -1 picks the last row
        table[:-1, 3] = 255
        if colors is None:
            table[:-1, :3] = _shown(self.centers[:, : 3 if self.centers.shape[1] >= 3 else 1])
        elif len(colors) == self.n_segments:
            table[:-1] = [ImageColor.getcolor(color, "RGBA") for color in colors]
        else:
            raise ValueError(f"There are {self.n_segments} segments, but {len(colors)} colours.")
        return Image.fromarray(table[self.labels])


def _shown(values: np.ndarray) -> np.ndarray:
    values = values.round(9)
    if values.min() < 0 or not 1 < values.max() <= 255:
        values = 255 * (values - values.min()) / (np.ptp(values) or 1.0)
    return np.rint(values)


def _features(bands: Dataset, has_data: np.ndarray, position_weight: float, scale: bool) -> Dataset:
    """Return the rows to cluster. At a weight of 1, position has as much spread as all bands."""
    if not scale and not position_weight:
        return bands
    n_bands = bands.n_columns
    rows = np.empty((bands.n_rows, n_bands + (2 if position_weight else 0)), np.float32)
    unit = np.sqrt(bands.total_error / bands.n_rows)
    for band in range(n_bands):
        values = bands.values[:, band] - bands.mean[band : band + 1]
        rows[:, band] = values / ((values.std() * np.sqrt(n_bands) if scale else unit) or 1.0)
    if position_weight:
        lines, columns = np.nonzero(has_data)
        step = position_weight / (np.sqrt(lines.var() + columns.var()) or 1.0)
        rows[:, -2], rows[:, -1] = step * lines, step * columns
    return Dataset(rows)


def find_segments(
    bands: Bands, k: int | tuple[int, int], position_weight: float, scale: bool, job: Job
) -> Segmentation:
    """Cluster the pixels that have data."""
    values, has_data = bands
    if not has_data.any():
        raise ValueError("No pixel has data: all are transparent, not finite or the no-data value.")
    rows = values.reshape(-1, values.shape[2]) if has_data.all() else values[has_data]
    # Single precision holds 16-bit values exactly, in half the memory.
    dataset = Dataset(rows.astype(np.float32) if rows.dtype.itemsize == 2 else rows)
    solution = job.fit(_features(dataset, has_data, position_weight, scale), k)
    labels = np.full(has_data.shape, NO_DATA, np.int32)
    labels[has_data] = solution.labels
    centers = dataset.means(solution.labels, len(solution.sizes), job.workers)
    return Segmentation(labels, centers, solution.sizes.astype(np.int64), solution.scores)
