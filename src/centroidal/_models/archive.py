"""The binary form of a model file: an `.npz` with the JSON fields as bytes, and the centres."""

import math
import tokenize
import zipfile
import zlib
from pathlib import Path

import numpy as np

from centroidal._io import limits

ZIP_MARK = b"PK\x03\x04"
_FIELDS, _CENTERS = "centroidal-model.npy", "centers.npy"
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    KeyError,
    RuntimeError,
    SyntaxError,
    TypeError,
    ValueError,
    OSError,
    tokenize.TokenError,
)


def is_archive(opening: bytes) -> bool:
    """Tell a model, even a truncated one, from other zip files by their first bytes."""
    return _FIELDS.encode() in opening


def write_archive(path: Path, fields: str, centers: np.ndarray) -> None:
    """Write the fields packed, and the centres as they are, since packing gains little on them."""
    members = (
        (_FIELDS, np.frombuffer(fields.encode(), np.uint8), zipfile.ZIP_DEFLATED),
        (_CENTERS, np.ascontiguousarray(centers), zipfile.ZIP_STORED),
    )
    with zipfile.ZipFile(path, "w") as archive:
        for name, array, packing in members:
            entry = zipfile.ZipInfo(name)
            entry.compress_type = packing
            with archive.open(entry, "w", force_zip64=array.nbytes > 2**30) as stream:
                np.lib.format.write_array(stream, array, allow_pickle=False)


def read_archive(path: Path) -> tuple[bytes, np.ndarray]:
    """Return the fields as JSON, and the centres."""
    try:
        with zipfile.ZipFile(path) as archive:
            size = path.stat().st_size
            return _array(archive, _FIELDS, size).tobytes(), _array(archive, _CENTERS, size)
    except _DAMAGE as error:
        cause = error if zipfile.is_zipfile(path) else "it is truncated"
        raise ValueError(f"{path} is a damaged model file: {cause}") from None


def _array(archive: zipfile.ZipFile, name: str, file_size: int) -> np.ndarray:
    """Read a member, having checked the sizes that it declares before anything is allocated."""
    entry = archive.getinfo(name)
    is_stored = entry.compress_type == zipfile.ZIP_STORED
    if entry.file_size > (file_size if is_stored else limits.most_packed_cells(file_size)):
        raise ValueError(f"{name} declares {entry.file_size:,} bytes, more than the file can hold")
    with archive.open(entry) as stream:
        is_first = np.lib.format.read_magic(stream) == (1, 0)
        shape, _, dtype = getattr(np.lib.format, f"read_array_header_{1 if is_first else 2}_0")(
            stream
        )
        if math.prod(shape) * dtype.itemsize != entry.file_size - stream.tell():
            raise ValueError(f"{name} declares the shape {shape}, which its bytes do not fill")
    with archive.open(entry) as stream:
        return np.lib.format.read_array(stream, allow_pickle=False)
