"""The chunks of a PNG that say how to show its colours, and which grey is transparent."""

from collections.abc import Iterable, Iterator
from contextlib import nullcontext
from pathlib import Path
from typing import IO, Any

from PIL import Image, PngImagePlugin

COLOR_INFO = ("gamma", "chromaticity", "srgb", "cicp")
_SIGNATURE_BYTES = 8
_WANTED = {b"IHDR": 13, b"tRNS": 2, b"cICP": 4}  # Each with its length.
_FIXED_POINT = 100_000
_GREY = 0


def unreported_info(image: Image.Image) -> dict[str, Any]:
    """Return what Pillow leaves out of the `info` of a PNG, or gives in the file's bit depth."""
    stream, name = getattr(image, "fp", None), getattr(image, "filename", None)
    if image.format != "PNG" or not (stream or (name and Path(str(name)).is_file())):
        return {}
    with nullcontext(stream) if stream else Path(str(name)).open("rb") as file:
        position = file.tell()
        chunks = dict(_leading_chunks(file))
        file.seek(position)
    info: dict[str, Any] = {"cicp": chunks[b"cICP"]} if b"cICP" in chunks else {}
    depth, color_type = chunks.get(b"IHDR", bytes(13))[8:10]
    if color_type == _GREY and depth in (2, 4) and b"tRNS" in chunks:
        white = 2**depth - 1
        info["transparency"] = (int.from_bytes(chunks[b"tRNS"]) & white) * 255 // white
    return info


def _leading_chunks(file: IO[bytes]) -> Iterator[tuple[bytes, bytes]]:
    position = _SIGNATURE_BYTES
    while file.seek(position) and len(head := file.read(8)) == 8 and head[4:] != b"IDAT":
        length, name = int.from_bytes(head[:4]), head[4:]
        if _WANTED.get(name) == length:
            yield name, file.read(length)
        position += length + 12


def color_chunks(info: dict[Any, Any]) -> PngImagePlugin.PngInfo:
    """Return the entries of `info` that are in `COLOR_INFO` as chunks to write."""
    chunks = PngImagePlugin.PngInfo()
    if "gamma" in info:
        chunks.add(b"gAMA", _fixed_point([info["gamma"]]))
    if "chromaticity" in info:
        chunks.add(b"cHRM", _fixed_point(info["chromaticity"]))
    if "srgb" in info:
        chunks.add(b"sRGB", bytes([info["srgb"]]))
    if "cicp" in info:
        chunks.add(b"cICP", info["cicp"])
    return chunks


def _fixed_point(values: Iterable[float]) -> bytes:
    return b"".join(round(value * _FIXED_POINT).to_bytes(4) for value in values)
