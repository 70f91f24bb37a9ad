"""The bytes of an input: a file, a pipe or standard input, packed with gzip or not."""

import gzip
import io
import os
import sys
import threading
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from mmap import ACCESS_READ, mmap
from pathlib import Path
from typing import BinaryIO

import polars as pl

from centroidal._files import limits

STANDARD_INPUT = "-"
_STANDARD_ERROR = 2
_GZIP_MARK = b"\x1f\x8b"
_PARSER_ERRORS: tuple[type[BaseException], ...] = (
    EOFError,
    OSError,
    RuntimeError,
    zlib.error,
    zipfile.BadZipFile,
    pl.exceptions.PolarsError,
    pl.exceptions.PanicException,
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
    if is_gzip(source):
        source = Source(source.suffix, _gunzip(source))
    if not source.read(1):
        raise ValueError("the file is empty")
    return source


def is_gzip(source: Source) -> bool:
    """Say whether the bytes are packed with gzip."""
    return source.read(2) == _GZIP_MARK


@contextmanager
def faults_named(name: str) -> Iterator[None]:
    """Put the input's name before any complaint about it."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from error


def _read_pipe(stream: BinaryIO) -> bytes:
    data = io.BytesIO()
    while block := stream.read(limits.MIB):
        data.write(block)
        if data.tell() > limits.MAX_UNPACKED_BYTES:
            raise ValueError(
                f"it is past the limit of {limits.MAX_UNPACKED_BYTES // limits.MIB:,} MiB "
                "for a pipe; save it as a file"
            )
    return data.getvalue()


def _gunzip(source: Source) -> bytes:
    data = io.BytesIO()
    with source.open() as packed, gzip.open(packed) as stream, damage_reported("gzip"):
        while block := stream.read(limits.MIB):
            data.write(block)
            limits.check_unpacked(data.tell(), packed.tell())
    return data.getvalue()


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
    except errors as error:
        cause = str(error).strip().partition("\n")[0][:120]
        raise ValueError(
            f"it is damaged, cut off or not a readable {format_name} file ({cause})"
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
