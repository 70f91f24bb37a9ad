"""Read a picture from a path, a Pillow image or an array as upright 8-bit pixels, and write one."""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from PIL import ExifTags, Image, ImageOps, TiffImagePlugin, UnidentifiedImageError

from centroidal._io.atomic import whole_file
from centroidal._io.extras import MissingExtraError
from centroidal._pictures.files import tiff
from centroidal._pictures.files.png_chunks import COLOR_INFO, color_chunks, unreported_info
from centroidal._pictures.files.profiles import grey_as_rgb, in_srgb, profile_space

MAX_PIXELS = 120_000_000
_DEEP_MODES = ("I", "F", "I;16", "I;16L", "I;16B", "I;16N")
_KEPT_INFO = ("icc_profile", "dpi")
_MOST_DPI = 10**8  # PNG holds pixels per metre in 32 bits.


class Picture(NamedTuple):
    """8-bit pixels by line, column and channel (grey, RGB or RGBA), with profile and resolution."""

    pixels: np.ndarray
    info: dict[str, Any]

    def image_like(self, pixels: np.ndarray, palette: np.ndarray | None = None) -> Image.Image:
        """Return other pixels as an image with this picture's profile and resolution."""
        image = Image.fromarray(pixels[..., 0] if pixels.shape[2:] == (1,) else pixels)
        if palette is not None:
            image.putpalette(palette.tobytes())
        info = dict(self.info)
        if image.mode != "L" and profile_space(info.get("icc_profile", b"")) == "GRAY":
            info["icc_profile"] = grey_as_rgb(info["icc_profile"])
        image.info = {name: value for name, value in info.items() if value is not None}
        return image


def notify(message: str) -> None:
    """Tell the user something: a warning from the library, a note from the command."""
    warnings.warn(message, stacklevel=2)


def is_path(source: Any) -> bool:
    """Return whether a picture is given by its file's name."""
    return isinstance(source, str | os.PathLike)


def check_size(height: int, width: int) -> None:
    """Refuse a picture that is empty or too large."""
    if not 0 < height * width <= MAX_PIXELS:
        raise ValueError(
            f"the image has {width:,} x {height:,} pixels; the limit is 1 to {MAX_PIXELS:,}"
        )


@contextmanager
def reading(name: Any) -> Iterator[None]:
    """Turn whatever a decoder raises into a ValueError that names the file."""
    try:
        yield
    except (MemoryError, MissingExtraError):
        raise
    except Exception as error:  # damaged input makes decoders raise nearly anything
        if isinstance(error, OSError) and error.filename:
            raise
        raise ValueError(f"cannot read {name}: {_cause(error)}") from error


def _cause(error: Exception) -> str:
    if isinstance(error, Image.DecompressionBombError):
        return f"the image exceeds the limit of {MAX_PIXELS:,} pixels"
    if isinstance(error, UnidentifiedImageError):
        return "it is not an image in a known format, or its header is damaged"
    return str(error) if type(error) is ValueError else f"it is damaged or truncated ({error})"


def _load(image: Image.Image) -> tuple[Image.Image, bool]:
    """Decode an image that is within the limit, and say whether it has more frames."""
    check_size(image.height, image.width)
    if image.format == "EPS":
        raise ValueError("PostScript is a program, not pixels; export it as PNG")
    if isinstance(image, TiffImagePlugin.TiffImageFile) and image.tile and image.filename:
        _check_tiff_length(image)
    is_animated, info = getattr(image, "is_animated", False), unreported_info(image)
    image.load()
    if info:
        image = image.copy()  # It may be the caller's.
        image.info.update(info.items())
    return image, is_animated


def _check_tiff_length(image: TiffImagePlugin.TiffImageFile) -> None:
    """Refuse a cut-off TIFF before its decoder does, since that prints to standard error."""
    tags, names = image.tag_v2, ExifTags.Base
    starts = tags.get(names.StripOffsets) or tags.get(names.TileOffsets, ())
    lengths = tags.get(names.StripByteCounts) or tags.get(names.TileByteCounts, ())
    if (
        max(map(sum, zip(starts, lengths, strict=False)), default=0)
        > Path(os.fsdecode(image.filename)).stat().st_size
    ):
        raise ValueError("it is truncated")


def upright_image(source: Any) -> tuple[Image.Image, np.ndarray | None]:
    """Return one decoded frame of a path or an image, turned as its EXIF data says.

    With it comes a TIFF file's mask, which is True where a pixel has data, or None.
    """
    with reading(source if is_path(source) else "the image"):
        if is_path(source):
            frame, (image, is_animated, mask) = 1, _load_file(Path(source))
        else:
            frame, (image, is_animated), mask = source.tell() + 1, _load(source), None
        if image.getexif().get(ExifTags.Base.Orientation, 1) != 1:
            image = ImageOps.exif_transpose(image)
    if is_animated:
        notify(f"The image has several frames or pages; only number {frame} is used.")
    return image, mask


def _load_file(path: Path) -> tuple[Image.Image, bool, np.ndarray | None]:
    pages = tiff.page_tags(path)
    if not pages:
        with Image.open(path) as opened:
            return *_load(opened), None
    if all(size := tiff.page_size(pages[0])):  # Otherwise Pillow reports the damage.
        check_size(*size)
    with Image.open(
        tiff.rewritten(path) if tiff.needs_rewriting(path, pages[0]) else path
    ) as opened:
        image, _ = _load(opened)
    mask = tiff.read_mask(path, pages)
    upright = None if mask is None else tiff.upright_mask(mask, pages[0])
    return image, tiff.count_pictures(pages) > 1, upright


def image_values(image: Image.Image) -> np.ndarray:
    """Return grey, RGB or RGBA values by line, column and channel, at their own depth."""
    if image.mode in _DEEP_MODES:
        return np.asarray(image)[..., None]
    if image.mode == "La":
        image = image.convert("LA")
    mode = "RGBA" if image.has_transparency_data else "L" if image.mode in ("1", "L") else "RGB"
    return np.atleast_3d(np.asarray(image if image.mode == mode else image.convert(mode)))


def checked_array(source: Any) -> np.ndarray:
    """Return real numbers by line, column and band."""
    array = np.asarray(source)
    if array.dtype.kind not in "biuf":
        raise ValueError("An image must be a path, a Pillow image or an array of real numbers.")
    if array.ndim not in (2, 3) or array.size == 0:
        raise ValueError(f"An image's shape is (height, width[, bands]), not {array.shape}.")
    check_size(*array.shape[:2])
    return np.atleast_3d(array)


def _full_scale(values: np.ndarray) -> int:
    """Return the value of white: by the type where it tells, or else by the largest value."""
    if values.dtype.kind in "bu" and values.dtype.itemsize <= 2:
        return 1 if values.dtype.kind == "b" else np.iinfo(values.dtype).max
    low, high = float(values.min()), float(values.max())
    slack = 1e-3 if values.dtype.kind == "f" else 0  # filters overshoot a little
    for white in (1, 255, 65535)[values.dtype.kind != "f" :]:
        if -slack * white <= low and high <= white * (1 + slack):
            return white
    raise ValueError(
        f"The image's values run from {low:g} to {high:g}; rescale them to 0 to 1, 255 or 65535."
    )


def _eight_bit(values: np.ndarray, white: int | None = None) -> np.ndarray:
    if values.dtype == np.uint8:
        return values
    scaled = np.multiply(values, 255 / (white or _full_scale(values)), dtype=np.float32)
    return np.rint(scaled, out=scaled).clip(0, 255, out=scaled).astype(np.uint8)


def _kept_info(image: Image.Image) -> dict[str, Any]:
    info = {name: image.info[name] for name in _KEPT_INFO if image.info.get(name)}
    # A resolution of 0/0, which scanners write for none, is read as NaN.
    if not all(0 < float(dots) < _MOST_DPI for dots in info.get("dpi", ())):
        del info["dpi"]
    return info | {name: image.info[name] for name in COLOR_INFO if name in image.info}


def _from_image(image: Image.Image, mask: np.ndarray | None) -> Picture:
    if image.mode == "CMYK" and image.info.get("icc_profile"):
        image = in_srgb(image) or image
    info = _kept_info(image)
    if "icc_profile" in info and profile_space(info["icc_profile"]) not in ("RGB", "GRAY"):
        notify("The image's colour profile cannot be used, and is left out.")
        del info["icc_profile"]
    values = image_values(image)
    # Pillow reads some 16-bit formats into its 32-bit mode.
    pixels = _eight_bit(values, 65535 if image.mode == "I" and image.format == "PPM" else None)
    photometric = getattr(image, "tag_v2", {}).get(ExifTags.Base.PhotometricInterpretation)
    if image.mode in _DEEP_MODES and photometric == tiff.WHITE_IS_ZERO:
        pixels = 255 - pixels  # Pillow does this itself only up to 8 bits.
    if image.mode in _DEEP_MODES and "transparency" in image.info:
        mask = values[..., 0] != image.info["transparency"]
    if mask is not None:
        alpha = pixels[..., 3] if pixels.shape[2] == 4 else np.uint8(255)
        pixels = np.dstack([pixels[..., :3], alpha * mask])
    return Picture(pixels, info)


def read_picture(source: Any) -> Picture:
    """Return the 8-bit pixels of a path, a Pillow image or an array."""
    if isinstance(source, Picture):
        return source
    if is_path(source) or isinstance(source, Image.Image):
        pixels, info = _from_image(*upright_image(source))
    else:
        pixels, info = _eight_bit(checked_array(source)), {}
    if pixels.shape[2] > 4:
        raise ValueError(f"An image has 1 to 4 channels on its last axis, not {pixels.shape[2]}.")
    return Picture(pixels[..., [0, 0, 0, 1]] if pixels.shape[2] == 2 else pixels, info)


def check_suffix(path: Path, suffixes: tuple[str, ...]) -> None:
    """Refuse an output in a format that would not hold the result exactly."""
    if path.suffix.lower() not in suffixes:
        raise ValueError(f"cannot write {path}: its name must end in {' or '.join(suffixes)}")


def fitted_to_gif(picture: Picture) -> Picture:
    """Return the picture within what GIF can hold, with a notice for whatever is lost."""
    pixels, info = picture
    if max(pixels.shape[:2]) > 65_535:
        raise ValueError("a GIF has at most 65,535 pixels a side; write a .png")
    if "icc_profile" in info:
        notify("GIF cannot hold the colour profile; PNG keeps it.")
    if pixels.shape[2] == 4 and ((pixels[..., 3] > 0) & (pixels[..., 3] < 255)).any():
        notify("GIF has no partial transparency, so alpha is rounded to 0 or 255; PNG keeps it.")
        pixels = np.dstack([pixels[..., :3], _eight_bit(pixels[..., 3] >= 128)])
    return Picture(pixels, {})


def write_picture(image: Image.Image, path: Path) -> None:
    """Write an image, whole or not at all, in the format that its name gives."""
    with whole_file(path) as temporary:
        kept = {key: image.info[key] for key in _KEPT_INFO if key in image.info}
        image.save(temporary, pnginfo=color_chunks(image.info), **kept)
