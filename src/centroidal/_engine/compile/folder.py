"""The folder of compiled kernels. Its files get run, so nobody else may be able to write them."""

import contextlib
import os
import stat
import tempfile
from pathlib import Path

import platformdirs


class UnsafeCacheError(PermissionError):
    """Another user could have put code in the cache."""


def cache_folder() -> Path:
    """Return the folder that holds compiled kernels."""
    if given := os.environ.get("NUMBA_CACHE_DIR"):
        return Path(given) / "centroidal"
    folder = platformdirs.user_cache_path("centroidal", appauthor=False)
    if not folder.is_absolute():
        raise OSError("there is no home folder; set NUMBA_CACHE_DIR")
    return folder


def _check_private(path: Path, status: os.stat_result) -> None:
    if not hasattr(os, "geteuid"):  # Windows has access lists, which the mode does not show
        return
    if status.st_uid not in (0, os.geteuid()) or status.st_mode & (stat.S_IWGRP | stat.S_IWOTH):
        raise UnsafeCacheError(
            f"other users can write to {path}, so it is not used for compiled code; "
            "delete it, or set NUMBA_CACHE_DIR to a folder of your own"
        )


def make_folder() -> Path:
    """Return the cache folder, which is created for this user alone if it is missing."""
    folder = cache_folder()
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    _check_private(folder, folder.stat())
    return folder


def read_file(name: str) -> bytes:
    """Return a file of the cache, and note that it is still in use."""
    path = cache_folder() / name
    _check_private(path.parent, path.parent.stat())
    with path.open("rb") as stream:
        # The open file is checked too, since a folder above could have been swapped meanwhile.
        _check_private(path, os.fstat(stream.fileno()))
        content = stream.read()
    with contextlib.suppress(OSError):
        os.utime(path)
    return content


def write_file(name: str, content: bytes) -> None:
    """Put a file in the cache, whole or not at all."""
    folder = make_folder()
    descriptor, draft = tempfile.mkstemp(".draft", dir=folder)
    try:
        with os.fdopen(descriptor, "wb") as stream:
            stream.write(content)
        Path(draft).replace(folder / name)
    finally:
        Path(draft).unlink(missing_ok=True)
