"""A palette that the user gives: reading it, and each colour's nearest entry."""

import re
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, ImageColor

from centroidal._engine.compile.threads import Workers
from centroidal._engine.scan.nearest import nearest_labels
from centroidal._pictures.files.pixels import is_path, notify, read_picture
from centroidal._pictures.histogram import OPAQUE, count_colors
from centroidal._pictures.spaces import ColorSpace

MOST_COLORS = 256
_TEXT_SUFFIXES = (".gpl", ".hex", ".txt")
_MOST_TEXT_BYTES = 1 << 20
_CLEAR = np.zeros((1, 4), np.uint8)


def read_palette(source: Any) -> np.ndarray:
    """Return the RGBA entries of any kind of palette that `image.quantize` takes, in order."""
    if isinstance(source, Image.Image):
        colors = _of_picture(source)
    elif is_path(source):
        colors = _of_file_or_text(source)
    else:
        colors = getattr(source, "colors", source)
    if not hasattr(colors, "__len__"):
        raise ValueError(f"palette must be a list of colours, an image or a file, not {source!r}.")
    if not 1 <= len(colors) <= MOST_COLORS:
        raise ValueError(f"A palette has 1 to {MOST_COLORS} colours, but this has {len(colors):,}.")
    return np.array([_rgba(color) for color in colors], np.uint8)


def _of_picture(source: Any) -> Any:
    """Return the table of an indexed Pillow image, or else the picture's distinct colours."""
    if isinstance(source, Image.Image) and source.mode == "P":
        n_entries = len(source.getpalette() or ()) // 3
        strip = source.crop((0, 0, n_entries, 1))
        strip.frombytes(bytes(range(n_entries)))
        return np.asarray(strip.convert("RGBA"))[0]
    return count_colors(read_picture(source).pixels).colors


def _of_file_or_text(source: Any) -> Any:
    path = Path(source)
    if isinstance(source, str) and not path.suffix:
        return _split(source)
    if not path.is_file():
        raise ValueError(f"There is no palette file {path}.")
    if path.suffix.lower() not in _TEXT_SUFFIXES:
        return _of_picture(path)
    if path.stat().st_size > _MOST_TEXT_BYTES:
        raise ValueError(f"{path} is too large to be a palette.")
    content = path.read_bytes()
    encoding = "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    lines = [line.strip() for line in content.decode(encoding, "replace").splitlines()]
    if lines[:1] == ["GIMP Palette"]:
        lines = [line for line in lines[1:] if not re.match(r"$|#|Name:|Columns:", line)]
        matches = ((re.match(r"(\d+)\s+(\d+)\s+(\d+)\b", line), line) for line in lines)
        return [[*map(int, match.groups())] if match else line for match, line in matches]
    # Shares, as `centroidal palette` prints them, are no colours.
    return [color for line in lines for color in _split(re.sub(r"\s[\d.]+%$", "", line))]


def _split(text: str) -> list[str]:
    return re.findall(r"\w+\([^)]*\)|[^,\s]+", text)


def _rgba(color: Any) -> list[int]:
    if isinstance(color, str):
        is_bare = re.fullmatch(r"[0-9a-fA-F]{6}([0-9a-fA-F]{2})?", color)
        try:
            color = ImageColor.getrgb("#" + color if is_bare else color)
        except ValueError:
            raise ValueError(
                f"{color[:40]!r} in the palette is not a colour such as #ff8800 or navy."
            ) from None
    values = np.asarray(color)
    is_shaped = values.shape in ((3,), (4,)) and values.dtype.kind in "iuf"
    if not (is_shaped and ((values >= 0) & (values <= OPAQUE) & (values % 1 == 0)).all()):
        raise ValueError(
            "A colour of the palette needs 3 or 4 whole numbers from 0 to 255, "
            f"not {values.tolist()!r}."
        )
    return [*map(int, values), OPAQUE][:4]


def nearest_entries(
    colors: np.ndarray, entries: np.ndarray, color_space: str, workers: Workers
) -> tuple[np.ndarray, np.ndarray]:
    """Return the entries, with a clear one added if it is needed, and each colour's entry."""
    alphas, is_clear = colors[:, 3], colors[:, 3] == 0
    if not _has_partial_alpha(entries) and _has_partial_alpha(colors):
        notify("The palette has no partial transparency, so soft edges become hard.")
    if alphas.min() <= OPAQUE // 2 and entries[:, 3].min() > 0:
        if len(entries) == MOST_COLORS:
            raise ValueError(
                f"Transparent pixels need one entry, so this image's palette can have at most "
                f"{MOST_COLORS - 1} colours."
            )
        entries = np.vstack([entries, _CLEAR])
    space = ColorSpace(color_space, has_alpha=bool(min(alphas.min(), entries[:, 3].min()) < OPAQUE))
    rows, centers = space.rows(colors), space.rows(entries).astype(np.float64)
    labels = nearest_labels(rows, centers, workers)
    is_solid = entries[:, 3] == OPAQUE
    strays = np.flatnonzero((alphas == OPAQUE) & ~is_solid[labels])
    if len(strays) and is_solid.any():  # opaque pixels stay opaque
        nearest = nearest_labels(rows[strays], centers[is_solid], workers)
        labels[strays] = np.flatnonzero(is_solid)[nearest]
    labels[is_clear] = entries[:, 3].argmin()
    return entries, labels


def _has_partial_alpha(colors: np.ndarray) -> bool:
    return bool(((colors[:, 3] > 0) & (colors[:, 3] < OPAQUE)).any())
