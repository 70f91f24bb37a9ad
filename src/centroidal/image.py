"""Images: colour quantisation, dominant colours, block codebooks and segmentation.

An image can be a path, a Pillow image or an array of shape (height, width) or (height, width,
channels). EXIF rotation is applied. Of an animation one frame is used, with a warning.
"""

import math
import numbers
from dataclasses import dataclass
from typing import Any

import numpy as np
from PIL import Image

from centroidal._pictures.blocks import LONGEST_SIDE, MOST_CODES, BlockCodebook, code_blocks
from centroidal._pictures.files.bands import read_bands
from centroidal._pictures.files.pixels import read_picture
from centroidal._pictures.given_palette import MOST_COLORS, read_palette
from centroidal._pictures.indexed import indexed_image, mapped_image
from centroidal._pictures.job import Job, checked_count, checked_pair, count_or_range
from centroidal._pictures.palettes import main_colors
from centroidal._pictures.segments import MOST_SEGMENTS, Segmentation, find_segments
from centroidal._pictures.spaces import ColorSpace

__all__ = [
    "BlockCodebook",
    "Palette",
    "Segmentation",
    "block_codebook",
    "palette",
    "quantize",
    "segment",
]


@dataclass(frozen=True, eq=False)
class Palette:
    """An image's dominant colours, the most common first.

    Attributes
    ----------
    colors : ndarray of uint8, shape (n_colors, 3)
        Red, green and blue.
    shares : ndarray of shape (n_colors,)
        The share of the visible image that is nearest to each colour. They add up to 1.
    """

    colors: np.ndarray
    shares: np.ndarray

    @property
    def hex(self) -> list[str]:
        """The colours as ``#rrggbb``."""
        return [f"#{color.tobytes().hex()}" for color in self.colors]


def quantize(
    picture: Any,
    n_colors: int = 256,
    *,
    palette: Any = None,
    dither: bool = False,
    color_space: str = "rgb",
    effort: str = "auto",
    max_time: float | None = None,
    n_threads: int | None = None,
    random_state: Any = 0,
) -> Image.Image:
    """Reduce an image to a palette of different 8-bit colours.

    Fully transparent pixels share one entry, whatever their colour. Opaque pixels stay opaque,
    unless they are under 5% of the visible ones. An image with at most ``n_colors`` colours comes
    back unchanged.

    Parameters
    ----------
    picture : path, PIL.Image.Image or array-like
        Grey, grey with alpha, RGB or RGBA. Higher bit depths are scaled to 8 bits.
    n_colors : int, default=256
        The size of the palette, from 1 to 256. Leave it out if you give ``palette``.
    palette : list of colours, Palette, PIL.Image.Image or path, optional
        Use these colours, in this order, in place of a search. A colour is text such as
        ``"#ff8800"`` or ``"navy"``, or 3 or 4 whole numbers up to 255. An image gives its
        colours, and a Pillow image in mode "P" its table. A ``.gpl``, ``.hex`` or ``.txt`` file
        lists them. If the image needs a transparent entry and has none, it is added at the end.
    dither : bool, default=False
        Whether to hide banding by Floyd-Steinberg error diffusion.
    color_space : {"rgb", "oklab"}, default="rgb"
        Where distances are measured. RGB gives the best PSNR; Oklab is closer to human perception.
    effort : {"auto", "low", "normal", "high"}, default="auto"
        How hard to search, as for `centroidal.KMeans`.
    max_time : float, optional
        Stop the search after this many seconds.
    n_threads : int, optional
        By default, every core.
    random_state : int, Generator or None, default=0
        The seed.

    Returns
    -------
    PIL.Image.Image
        An image in mode "P", with the transparency and the colour profile in its ``info``.
    """
    n_colors = checked_count("n_colors", n_colors, MOST_COLORS)
    space, job = ColorSpace(color_space), Job(effort, max_time, n_threads, random_state)
    if palette is not None:
        entries = read_palette(palette)
        if n_colors not in (MOST_COLORS, len(entries)):
            raise ValueError(f"n_colors is {n_colors}, but the palette has {len(entries)} colours.")
        return mapped_image(read_picture(picture), entries, dither, space.name, job)
    return indexed_image(read_picture(picture), n_colors, dither, space.name, job)


def palette(
    picture: Any,
    n_colors: int | str = "auto",
    *,
    k_range: tuple[int, int] | None = None,
    color_space: str = "rgb",
    effort: str = "auto",
    max_time: float | None = None,
    n_threads: int | None = None,
    random_state: Any = 0,
) -> Palette:
    """Find an image's dominant colours and their shares.

    Parameters
    ----------
    picture : path, PIL.Image.Image or array-like
        As for `quantize`. A pixel counts in proportion to its alpha.
    n_colors : int or "auto", default="auto"
        From 1 to 256. An image with fewer colours gives fewer. ``"auto"`` takes one for each
        distinct group, then more until they explain 90% of the variance.
    k_range : (int, int), default=(1, 16)
        The numbers that ``"auto"`` chooses from.
    color_space : {"rgb", "oklab"}, default="rgb"
        Where distances are measured.
    effort, max_time, n_threads, random_state
        As for `quantize`.

    Returns
    -------
    Palette
    """
    k = count_or_range("n_colors", n_colors, k_range, MOST_COLORS)
    k = k if isinstance(k, int) or k_range else (1, k[1])
    space, job = ColorSpace(color_space), Job(effort, max_time, n_threads, random_state)
    return Palette(*main_colors(read_picture(picture).pixels, k, space, job))


def block_codebook(
    picture: Any,
    n_codes: int = 256,
    block: tuple[int, int] = (4, 4),
    *,
    effort: str = "auto",
    max_time: float | None = None,
    n_threads: int | None = None,
    random_state: Any = 0,
) -> BlockCodebook:
    """Encode an image as blocks from a codebook (vector quantisation).

    Parameters
    ----------
    picture : path, PIL.Image.Image or array-like
        As for `quantize`. The block need not divide its size.
    n_codes : int, default=256
        The largest size of the codebook, from 1 to 65,536.
    block : (int, int), default=(4, 4)
        A block's height and width, each from 1 to 64.
    effort, max_time, n_threads, random_state
        As for `quantize`.

    Returns
    -------
    BlockCodebook
    """
    n_codes = checked_count("n_codes", n_codes, MOST_CODES)
    block = checked_pair("block", block, LONGEST_SIDE)
    job = Job(effort, max_time, n_threads, random_state)
    return code_blocks(read_picture(picture), n_codes, block, job)


def segment(
    picture: Any,
    n_segments: int | str = "auto",
    *,
    k_range: tuple[int, int] | None = None,
    nodata: float | None = None,
    position_weight: float = 0.0,
    scale: bool = False,
    bands_first: bool | None = None,
    effort: str = "auto",
    max_time: float | None = None,
    n_threads: int | None = None,
    random_state: Any = 0,
) -> Segmentation:
    """Segment an image by clustering its pixel values.

    Parameters
    ----------
    picture : path, PIL.Image.Image or array-like
        Any number of bands, also from TIFF and ``.npy`` files, used in their own units. Pixels that
        are transparent, masked or not finite have no data. Every channel of an array is a band.
    n_segments : int or "auto", default="auto"
        From 1 to 65,535. An image with fewer distinct pixels gives fewer.
    k_range : (int, int), default=(2, 16)
        The numbers that ``"auto"`` chooses from.
    nodata : float, optional
        A pixel with this value in any band has no data. By default, the value that a TIFF declares.
    position_weight : float, default=0
        The standard deviation of the pixels' positions, as a multiple of that of their values.
        Larger weights give more compact segments.
    scale : bool, default=False
        Whether to standardise each band.
    bands_first : bool, optional
        Whether an array's shape is (bands, height, width). By default it is read so, with a
        warning, if its first axis is at most a quarter as long as the others, and those exceed 16.
    effort, max_time, n_threads, random_state
        As for `quantize`.

    Returns
    -------
    Segmentation
    """
    k = count_or_range("n_segments", n_segments, k_range, MOST_SEGMENTS)
    if not isinstance(position_weight, numbers.Real) or not 0 <= position_weight < math.inf:
        raise ValueError(f"position_weight must be a number from 0, not {position_weight!r}.")
    job = Job(effort, max_time, n_threads, random_state)
    return find_segments(read_bands(picture, nodata, bands_first), k, position_weight, scale, job)
