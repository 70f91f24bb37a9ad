"""Read a picture of any number of bands in its own units, and write a picture of labels."""

import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from PIL import ExifTags, Image

from centroidal._io.atomic import whole_file
from centroidal._io.extras import require
from centroidal._pictures.files import tiff
from centroidal._pictures.files.pixels import (
    check_size,
    checked_array,
    image_values,
    is_path,
    notify,
    reading,
    upright_image,
)

MAX_VALUES = 500_000_000
LABEL_SUFFIXES = (".png", ".tif", ".tiff", ".npy")
_NO_DATA_TAG = 42113  # GDAL's
_ALPHA_SAMPLES = (1, 2)
_GREY_PHOTOMETRICS = (0, 1)


class Bands(NamedTuple):
    """Values by line, column and band, and which pixels have data."""

    values: np.ndarray
    has_data: np.ndarray


def read_bands(source: Any, nodata: float | None, bands_first: bool | None) -> Bands:
    """Read a path, an image or an array. A pixel has no data if any one of its bands has none."""
    if is_path(source):
        (values, has_data), declared = _read_file(Path(source), bands_first)
        nodata = declared if nodata is None else nodata
    elif isinstance(source, Image.Image):
        values, has_data = _image_bands(source)
    else:
        values, has_data = _array_bands(source, bands_first)
    if values.dtype.kind == "f":
        has_data &= np.isfinite(values).all(axis=2)
    if nodata is not None:
        with np.errstate(over="ignore"):
            has_data &= (values != float(nodata)).all(axis=2)
    return Bands(values, has_data)


def _check_values(shape: tuple[int, ...]) -> None:
    if math.prod(shape) > MAX_VALUES:
        raise ValueError(f"its {math.prod(shape):,} values exceed the limit of {MAX_VALUES:,}")


def _split_alpha(values: np.ndarray, has_alpha: bool) -> Bands:
    if has_alpha:
        return Bands(values[..., :-1], values[..., -1] > 0)
    return Bands(values, np.ones(values.shape[:2], bool))


def _image_bands(source: Any) -> Bands:
    image, mask = upright_image(source)
    values = image_values(image)
    values, has_data = _split_alpha(values, values.shape[2] == 4)
    if mask is not None:
        has_data &= mask
    if values.shape[2] == 1 and "transparency" in image.info:
        has_data &= values[..., 0] != image.info["transparency"]
    return Bands(values[..., :1] if Image.getmodebase(image.mode) == "L" else values, has_data)


def _array_bands(source: Any, bands_first: bool | None) -> Bands:
    array = np.asanyarray(source)
    _check_values(array.shape)
    if bands_first is None and array.ndim == 3 and 4 * len(array) <= min(array.shape[1:]) > 16:
        notify(f"The shape {array.shape} is read with bands first; see --bands-last (bands_first).")
        bands_first = True
    if bands_first and array.ndim == 3:
        array = np.moveaxis(array, 0, 2)
    values = checked_array(array)
    return Bands(values, ~np.asarray(np.ma.getmaskarray(array).reshape(values.shape).any(axis=2)))


def _read_file(path: Path, bands_first: bool | None) -> tuple[Bands, float | None]:
    """Return a file's bands, and the no-data value that it declares."""
    with reading(path), path.open("rb") as stream:
        start, nodata = stream.read(16), None
        array = np.load(path, mmap_mode="r") if start.startswith(b"\x93NUMPY") else None
        if pages := tiff.page_tags(path):
            nodata = float(pages[0][_NO_DATA_TAG]) if _NO_DATA_TAG in pages[0] else None
            if tiff.count_pictures(pages) > 1 or not _is_ordinary(pages[0]):
                return _tiff_bands(path, pages), nodata
    return _image_bands(path) if array is None else _array_bands(array, bands_first), nodata


def _is_ordinary(tags: tiff.Tags) -> bool:
    """Return whether Pillow reads every band of this TIFF at its full depth."""
    names = ExifTags.Base
    bits, kind = max(tags.get(names.BitsPerSample, [1])), max(tags.get(names.SampleFormat, [1]))
    if any(extra not in _ALPHA_SAMPLES for extra in tags.get(names.ExtraSamples, ())):
        return False
    if tags.get(names.SamplesPerPixel, 1) == 1:
        return (kind == 1 and bits <= 16) or (tags.prefix == b"II" and kind > 1 and bits == 32)
    is_grey = tags.get(names.PhotometricInterpretation) in _GREY_PHOTOMETRICS
    return kind == 1 and bits <= 8 and not is_grey


def _tiff_bands(path: Path, pages: list[tiff.Tags]) -> Bands:
    """Read every sample and page of a TIFF's first series as a band."""
    with require("tifffile", "tiff").TiffFile(path) as file:
        pictures = [series for series in file.series if not series.keyframe.is_mask]
        series = max(pictures, key=lambda series: series.size)
        down, across = series.axes.index("Y"), series.axes.index("X")
        height, width = series.shape[down], series.shape[across]
        alike = [other for other in pictures if other.shape == series.shape]
        check_size(height, width)
        _check_values((len(alike), series.size))
        parts = [np.moveaxis(part.asarray(), (down, across), (0, 1)) for part in alike]
        values = np.dstack([part.reshape(height, width, -1) for part in parts])
        extras = series.keyframe.extrasamples
    # Writers call any fourth band alpha, infrared too. Real alpha has some opaque pixels.
    is_marked = len(extras) > 0 and extras[-1] in _ALPHA_SAMPLES and values.dtype.kind == "u"
    has_alpha = is_marked and values[..., -1].max() == np.iinfo(values.dtype).max
    values, has_data = _split_alpha(checked_array(values), has_alpha)
    mask = tiff.read_mask(path, pages) if tiff.page_size(pages[0]) == (height, width) else None
    return Bands(values, has_data if mask is None else has_data & mask)


def write_labels(labels: np.ndarray, path: Path) -> None:
    """Write labels as an array, or as a grey picture in which -1 becomes the largest value."""
    with whole_file(path) as temporary:
        if path.suffix.lower() == ".npy":
            with temporary.open("wb") as stream:
                np.save(stream, labels)
            return
        grey = labels.astype(np.uint8 if labels.max() < 255 else np.uint16)
        blank = int(np.iinfo(grey.dtype.name).max)
        marks = {"transparency": blank, "tiffinfo": {_NO_DATA_TAG: str(blank)}}
        Image.fromarray(grey).save(temporary, None, **(marks if labels.min() < 0 else {}))
