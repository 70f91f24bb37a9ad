"""Turn a folder or a glob into the files that make up one table."""

import glob
import re
from itertools import takewhile
from pathlib import Path
from urllib.parse import unquote

from centroidal._io.source import format_suffix

_TABLE_SUFFIXES = (
    *(".csv", ".tsv", ".txt", ".dat", ".npy", ".parquet", ".pq", ".fvecs", ".bvecs"),
    *(".arrow", ".feather", ".ipc", ".jsonl", ".ndjson", ".xlsx"),
    *(".arff", ".sav", ".zsav", ".dta", ".sas7bdat", ".xpt"),
)
_WILDCARD = re.compile(r"[*?[]")
_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"

Partition = tuple[tuple[str, str | None], ...]


class _Part(type(Path())):  # type: ignore[misc]
    """The path of a file that was found in a folder, with the columns that it has from there."""

    partition: Partition = ()


def partition_of(path: object) -> Partition:
    """Return the column and value of each folder such as `year=2024` that `expand` went through."""
    return path.partition if isinstance(path, _Part) else ()


def _as_part(file: Path, n_given: int) -> Path:
    part = _Part(file)
    pairs = (folder.partition("=") for folder in file.parts[n_given:-1])
    part.partition = tuple(
        (unquote(name), None if value == _NO_VALUE else unquote(value))
        for name, equals, value in pairs
        if name and equals
    )
    return part


def expand(path: Path) -> list[Path]:
    """Return the files that `path` stands for, with `part-2` before `part-10`."""
    if path.is_dir():
        files = [file for file in path.rglob("*") if _is_part(file, path)]
        if not files:
            raise ValueError(f"{path}: the folder holds no table, such as .csv, .parquet or .npy")
        # A text file beside real tables is a note about them.
        files = [file for file in files if format_suffix(file) != ".txt"] or files
    elif not path.exists() and _WILDCARD.search(str(path)):
        matches = map(Path, glob.glob(str(path), recursive=True))  # noqa: PTH207
        files = [file for file in matches if file.is_file()]
        if not files:
            raise ValueError(f"{path}: no file matches the pattern")
    else:
        return [path]
    n_given = len(list(takewhile(lambda name: not _WILDCARD.search(name), path.parts)))
    n_given = len(path.parts) if path.is_dir() else n_given
    return [_as_part(file, n_given) for file in sorted(files, key=_natural_order)]


def _is_part(file: Path, folder: Path) -> bool:
    """Say whether a file is data. Names such as `_SUCCESS` and `.part.crc` are bookkeeping."""
    is_hidden = any(name.startswith((".", "_")) for name in file.relative_to(folder).parts)
    return not is_hidden and format_suffix(file) in _TABLE_SUFFIXES and file.is_file()


def _natural_order(path: Path) -> tuple[list, str]:
    parts = re.split("([0-9]+)", str(path))
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], str(path)
