"""The bytes of an input: a file, a pipe or standard input, compressed or not."""

import bz2
import csv
import gzip
import io
import lzma
import os
import re
import sys
import threading
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from mmap import ACCESS_READ, mmap
from pathlib import Path
from typing import IO, Any, BinaryIO

import polars as pl

from centroidal._io import limits

STANDARD_INPUT = "-"
_STANDARD_ERROR = 2
_ZIP_MARK = b"PK\x03\x04"
_COMPRESSIONS: dict[str, tuple[bytes, Callable[[BinaryIO], Any]]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "bzip2": (rb"BZh[1-9]1A", bz2.open),
    "xz": (rb"\xfd7zXZ\x00", lzma.open),
}
# Workbooks and .npz files are zip archives too, and their own readers open them.
_OWN_MEMBERS = re.compile(r"\[Content_Types\]\.xml|mimetype|content\.xml|xl/.*|.*\.npy")
POLARS_ERRORS = (pl.exceptions.PolarsError, pl.exceptions.PanicException)
_PARSER_ERRORS: tuple[type[BaseException], ...] = (
    EOFError,
    OSError,
    RuntimeError,
    zlib.error,
    zipfile.BadZipFile,
    lzma.LZMAError,
    *POLARS_ERRORS,
)


@dataclass(frozen=True)
class Source:
    """Unpacked input. An ordinary file stays a path, so that it can be mapped and not copied."""

    suffix: str
    content: Path | bytes

    def open(self) -> BinaryIO:
        """Open the bytes for reading."""
        if isinstance(self.content, Path):
            return self.content.open("rb")
        return io.BytesIO(self.content)

    def read(self, size: int = -1) -> bytes:
        """Return the first `size` bytes, or all of them."""
        with self.open() as stream:
            return stream.read(size)

    def size(self) -> int:
        """Return the number of bytes."""
        return self.content.stat().st_size if isinstance(self.content, Path) else len(self.content)

    @contextmanager
    def mapped(self) -> Iterator[bytes | mmap]:
        """Yield all the bytes without reading them."""
        if isinstance(self.content, bytes):
            yield self.content
        else:
            with self.open() as stream, mmap(stream.fileno(), 0, access=ACCESS_READ) as data:
                yield data


def display_name(path: Path) -> str:
    """Return what messages call the input at `path`."""
    return "standard input" if str(path) == STANDARD_INPUT else str(path)


def format_suffix(path: Path) -> str:
    """Return the extension that names the format, in lower case and without `.gz`."""
    return Path(path.name.lower().removesuffix(".gz")).suffix


def open_source(path: Path) -> Source:
    """Open the input at `path`, where `-` is standard input."""
    content: Path | bytes = path
    if str(path) == STANDARD_INPUT:
        content = _read_pipe(sys.stdin.buffer)
    elif not path.is_file():
        with path.open("rb") as stream:
            content = _read_pipe(stream)
    source = Source(format_suffix(path), content)
    if compression := compression_of(source):
        inner_name = re.sub(r"\.(bz2|xz)$", "", path.name, flags=re.IGNORECASE)
        source = Source(format_suffix(Path(inner_name)), _decompressed(source, compression))
    if source.read(4) == _ZIP_MARK:
        source = _unzipped(source)
    if not source.read(1):
        raise ValueError("the file is empty")
    return source


def compression_of(source: Source) -> str | None:
    """Return the name of the format in which the bytes are compressed, if they are."""
    start = source.read(16)
    return next((name for name, (mark, _) in _COMPRESSIONS.items() if re.match(mark, start)), None)


@contextmanager
def faults_named(name: str) -> Iterator[None]:
    """Put the input's name before any complaint about it."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from error
    except (*POLARS_ERRORS, csv.Error, OverflowError, RecursionError) as error:
        raise ValueError(f"{name}: it cannot be read ({first_line(error)})") from error


def first_line(error: BaseException) -> str:
    """Return the start of a library's message, which may run to pages."""
    return str(error).strip().partition("\n")[0][:120]


def _read_pipe(stream: BinaryIO) -> bytes:
    data = io.BytesIO()
    while block := stream.read(limits.MIB):
        data.write(block)
        if data.tell() > limits.MAX_UNPACKED_BYTES:
            raise ValueError(
                f"it exceeds the limit of {limits.MAX_UNPACKED_BYTES // limits.MIB:,} MiB "
                "for a pipe; save it as a file"
            )
    return data.getvalue()


def _decompressed(source: Source, compression: str) -> bytes:
    data = io.BytesIO()
    with source.open() as packed, damage_reported(compression):
        stream: IO[bytes] = _COMPRESSIONS[compression][1](packed)
        while block := stream.read(limits.MIB):
            data.write(block)
            limits.check_unpacked(data.tell(), packed.tell())
    return data.getvalue()


def _unzipped(source: Source) -> Source:
    """Return the one file in a zip archive, unless the archive is itself a table's format."""
    with (
        damage_reported("zip or Excel"),
        source.open() as stream,
        zipfile.ZipFile(stream) as archive,
    ):
        if any(map(_OWN_MEMBERS.fullmatch, archive.namelist())):
            return source
        files = [name for name in archive.namelist() if not re.search(r"(^|/)[._]|/$", name)]
        if len(files) != 1:
            raise ValueError(f"it is a zip archive of {len(files):,} files; extract it first")
        if archive.getinfo(files[0]).flag_bits & 1:
            raise ValueError("it is protected by a password; extract it first")
        check_archive(archive)
        return Source(format_suffix(Path(files[0])), archive.read(files[0]))


def check_archive(archive: zipfile.ZipFile) -> None:
    """Refuse a zip archive that unpacks past the limit."""
    members = archive.infolist()
    limits.check_unpacked(
        sum(member.file_size for member in members), sum(member.compress_size for member in members)
    )


@contextmanager
def damage_reported(format_name: str, *more_errors: type[BaseException]) -> Iterator[None]:
    """Turn the many ways in which parsers fail on a broken file into one `ValueError`."""
    errors = _PARSER_ERRORS + more_errors
    try:
        yield
    except (limits.UnsupportedError, MemoryError):
        raise
    except BaseException as error:
        # Each library in Rust has a class of its own for a panic, which cannot be imported.
        if not isinstance(error, errors) and type(error).__module__ != "pyo3_runtime":
            raise
        raise ValueError(
            f"it is damaged, truncated or not a readable {format_name} file ({first_line(error)})"
        ) from error


@contextmanager
def panics_hidden() -> Iterator[None]:
    """Hide the stack trace that polars itself prints before it raises on some damaged files."""
    # Standard error belongs to the whole process, and a Dask worker reads on several threads.
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    original = os.dup(_STANDARD_ERROR)
    try:
        with Path(os.devnull).open("wb") as nowhere:
            os.dup2(nowhere.fileno(), _STANDARD_ERROR)
        yield
    finally:
        os.dup2(original, _STANDARD_ERROR)
        os.close(original)
