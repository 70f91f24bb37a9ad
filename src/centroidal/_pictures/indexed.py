"""Turn a picture into an indexed one, and measure what that lost."""

import math

import numpy as np
from PIL import Image

from centroidal._engine.compile.threads import spans
from centroidal._pictures.dithering import dithered
from centroidal._pictures.files.pixels import Picture
from centroidal._pictures.given_palette import nearest_entries
from centroidal._pictures.histogram import OPAQUE, Histogram, count_colors, to_pixels
from centroidal._pictures.job import Job
from centroidal._pictures.palettes import WeightedColors
from centroidal._pictures.spaces import ColorSpace

_MEASURED_PIXELS = 1 << 18


def _choose_entries(
    histogram: Histogram, n_colors: int, color_space: str, job: Job
) -> tuple[np.ndarray, np.ndarray]:
    """Return the palette, with one entry kept for clear pixels, and each colour's entry."""
    colors, counts, _ = histogram
    if len(colors) <= n_colors:
        return colors, np.arange(len(colors))
    clear = np.flatnonzero(colors[:, 3] == 0)
    if len(clear):
        if n_colors == 1:
            raise ValueError(
                "Transparent pixels need one entry, so this image needs at least 2 colours."
            )
        colors, counts = np.delete(colors, clear, axis=0), np.delete(counts, clear)
    space = ColorSpace(color_space, has_alpha=bool(colors[:, 3].min() < OPAQUE))
    entries, labels = WeightedColors(colors, counts, space, job).palette(n_colors - len(clear))
    if len(clear):
        labels = np.insert(labels, clear, len(entries))
        entries = np.vstack([entries, histogram.colors[clear]])
    return entries, labels


def indexed_image(
    picture: Picture, n_colors: int, dither: bool, color_space: str, job: Job
) -> Image.Image:
    """Return the picture in mode "P", with its entries in order of alpha, then of brightness."""
    histogram = count_colors(picture.pixels)
    entries, labels = _choose_entries(histogram, n_colors, color_space, job)
    order = np.lexsort((entries[:, :3].sum(axis=1), entries[:, 3]))
    entries, labels = entries[order], np.argsort(order).astype(np.uint8)[labels]
    return _painted(picture, histogram, entries, labels, dither, job)


def mapped_image(
    picture: Picture, entries: np.ndarray, dither: bool, color_space: str, job: Job
) -> Image.Image:
    """Return the picture in mode "P", with the given entries in their order."""
    histogram = count_colors(picture.pixels)
    entries, labels = nearest_entries(histogram.colors, entries, color_space, job.workers)
    return _painted(picture, histogram, entries, labels.astype(np.uint8), dither, job)


def _painted(
    picture: Picture,
    histogram: Histogram,
    entries: np.ndarray,
    labels: np.ndarray,
    dither: bool,
    job: Job,
) -> Image.Image:
    if dither and not np.array_equal(entries[labels], histogram.colors):
        keeps_opaque = (entries[labels[histogram.colors[:, 3] == OPAQUE], 3] == OPAQUE).all()
        order = np.argsort(entries[:, 3], kind="stable").astype(np.uint8)  # a clear entry first
        indices = order[dithered(histogram, entries[order], bool(keeps_opaque))]
    else:
        indices = to_pixels(histogram, labels, job.workers)
    image = picture.image_like(indices, entries[:, :3])
    if len(see_through := np.flatnonzero(entries[:, 3] < OPAQUE)):
        alphas = entries[: see_through[-1] + 1, 3].tobytes()
        # A lone clear entry is given by its number, which is the form that GIF needs.
        is_lone = len(see_through) == 1 and alphas[-1] == 0
        image.info["transparency"] = int(see_through[0]) if is_lone else alphas
    return image


def mean_squared_error(pixels: np.ndarray, image: Image.Image) -> float:
    """Return the squared error for each value; with alpha, the mean over black and over white."""
    height, width, n_channels = pixels.shape
    mode = {1: "L", 3: "RGB", 4: "RGBA"}[n_channels]
    space, total = ColorSpace("rgb", has_alpha=n_channels == 4), 0.0
    for top, bottom in spans(height, _MEASURED_PIXELS // width):
        rebuilt = np.asarray(image.crop((0, top, width, bottom)).convert(mode))
        before, after = (
            space.rows(part.reshape(-1, n_channels)) for part in (pixels[top:bottom], rebuilt)
        )
        total += float(np.square(np.subtract(before, after, dtype=np.float64)).sum())
    return total / (height * width * min(n_channels, 3))


def psnr(mse: float) -> float:
    """Return the peak signal-to-noise ratio of 8-bit values, in decibels."""
    return 10 * math.log10(255**2 / mse) if mse else math.inf
