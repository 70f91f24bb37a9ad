"""What Pillow does not read of a TIFF: its mask, and big-endian forms such as BigTIFF."""

import io
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from PIL import ExifTags, Image, ImageOps, TiffImagePlugin

from centroidal._io.extras import require

Tags = TiffImagePlugin.ImageFileDirectory_v2

WHITE_IS_ZERO = 0
_BIG_ENDIAN_BIGTIFF = b"MM\0+"
_STARTS = (b"II*\0", b"MM\0*", b"II+\0", _BIG_ENDIAN_BIGTIFF)
_REDUCED, _MASK = 1, 4  # Bits of NewSubfileType.
_MASK_PHOTOMETRIC = 4
# A mask follows its picture, or the picture's overviews.
_MOST_PAGES_SEARCHED = 64


def page_tags(path: Path) -> list[Tags]:
    """Return the tags of the first pages, or nothing if the file is not a TIFF."""
    return list(islice(_directories(path), _MOST_PAGES_SEARCHED)) if path.is_file() else []


def _directories(path: Path) -> Iterator[Tags]:
    with path.open("rb") as stream:
        start = stream.read(16)
        if not start.startswith(_STARTS):
            return
        # Pillow knows a BigTIFF only by its little-endian mark, but takes the byte order apart.
        header = b"II+\0" + start[4:] if b"+" in start[:4] else start[:8]
        offset, seen = Tags(header, prefix=start[:2]).next, set()
        while offset and offset not in seen and offset < path.stat().st_size:
            seen.add(offset)
            tags = Tags(header, prefix=start[:2])
            stream.seek(offset)
            tags.load(stream)
            yield tags
            offset = tags.next


def _is_mask(tags: Tags) -> bool:
    is_marked = tags.get(ExifTags.Base.NewSubfileType, 0) & _MASK
    return bool(is_marked) or tags.get(ExifTags.Base.PhotometricInterpretation) == _MASK_PHOTOMETRIC


def page_size(tags: Tags) -> tuple[int, int]:
    """Return a page's height and width."""
    return tags.get(ExifTags.Base.ImageLength, 0), tags.get(ExifTags.Base.ImageWidth, 0)


def count_pictures(pages: list[Tags]) -> int:
    """Return how many of the pages are neither a mask nor an overview of the first."""
    others = (tags for tags in pages[1:] if not _is_mask(tags))
    return 1 + sum(not tags.get(ExifTags.Base.NewSubfileType, 0) & _REDUCED for tags in others)


def read_mask(path: Path, pages: list[Tags]) -> np.ndarray | None:
    """Return which pixels of the first page have data, if the file has a mask for it."""
    for number, tags in enumerate(pages[1:], start=1):
        if _is_mask(tags) and page_size(tags) == page_size(pages[0]):
            with require("tifffile", "tiff").TiffFile(path) as tiff:
                page = tiff.pages[number]
                if page.samplesperpixel > 4:
                    raise ValueError("its mask has more bands than can be read")
                mask = page.asarray()
            return mask.all(axis=page.axes.index("S")) if "S" in page.axes else mask != 0
    return None


def upright_mask(mask: np.ndarray, tags: Tags) -> np.ndarray:
    """Return a mask turned as Pillow turns the picture with these tags."""
    image = Image.fromarray(mask.astype(np.uint8))
    image.getexif()[ExifTags.Base.Orientation] = tags.get(ExifTags.Base.Orientation, 1)
    return np.asarray(ImageOps.exif_transpose(image)) > 0


def needs_rewriting(path: Path, tags: Tags) -> bool:
    """Say whether a page is in a big-endian form that Pillow reads only as little-endian."""
    with path.open("rb") as stream:
        if stream.read(4) == _BIG_ENDIAN_BIGTIFF:
            return True
    is_deep = max(tags.get(ExifTags.Base.BitsPerSample, [1])) > 8
    is_inverted = tags.get(ExifTags.Base.PhotometricInterpretation) == WHITE_IS_ZERO
    return tags.prefix == b"MM" and is_deep and is_inverted


def rewritten(path: Path) -> io.BytesIO:
    """Return the first page as a plain little-endian TIFF."""
    tifffile, plain = require("tifffile", "tiff"), io.BytesIO()
    with tifffile.TiffFile(path) as tiff:
        page = tiff.pages.first
        if page.samplesperpixel > 5 or page.imagedepth > 1:
            raise ValueError("it has more bands than a colour image")
        values = page.asarray()
        kept: dict[str, Any] = {"extrasamples": page.extrasamples, "colormap": page.colormap}
        kept |= {"iccprofile": page.iccprofile, "planarconfig": page.planarconfig}
        fractions = [page.tags.valueof(name, (0, 0)) for name in ("XResolution", "YResolution")]
        if all(map(all, fractions)):
            kept |= {"resolution": fractions, "resolutionunit": page.resolutionunit}
        orientation = int(page.tags.valueof("Orientation", 1))
        # JPEG data is decoded to RGB.
        photometric = "rgb" if page.photometric == tifffile.PHOTOMETRIC.YCBCR else page.photometric
        if page.samplesperpixel == 1:
            del kept["planarconfig"]
    tifffile.imwrite(
        plain,
        values,
        byteorder="<",
        photometric=photometric,
        extratags=[(ExifTags.Base.Orientation, "H", 1, orientation, True)],
        **kept,
    )
    plain.seek(0)
    return plain
