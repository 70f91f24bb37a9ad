"""Turn a folder or a glob into the files that make up one table."""

import glob
import re
from pathlib import Path

from centroidal._files.source import format_suffix

_TABLE_SUFFIXES = (
    *(".csv", ".tsv", ".txt", ".dat", ".npy", ".parquet", ".pq"),
    *(".arrow", ".feather", ".ipc", ".jsonl", ".ndjson", ".xlsx"),
)


def expand(path: Path) -> list[Path]:
    """Return the files that `path` stands for, with `part-2` before `part-10`."""
    if path.is_dir():
        files = [file for file in path.rglob("*") if _is_part(file, path)]
        if not files:
            raise ValueError(f"{path}: the folder holds no table, such as .csv, .parquet or .npy")
        # A text file beside real tables is a note about them.
        files = [file for file in files if format_suffix(file) != ".txt"] or files
    elif not path.exists() and re.search(r"[*?[]", str(path)):
        matches = map(Path, glob.glob(str(path), recursive=True))  # noqa: PTH207
        files = [file for file in matches if file.is_file()]
        if not files:
            raise ValueError(f"{path}: no file matches the pattern")
    else:
        return [path]
    return sorted(files, key=_natural_order)


def _is_part(file: Path, folder: Path) -> bool:
    """Say whether a file is data. Names such as `_SUCCESS` and `.part.crc` are bookkeeping."""
    is_hidden = any(name.startswith((".", "_")) for name in file.relative_to(folder).parts)
    return not is_hidden and format_suffix(file) in _TABLE_SUFFIXES and file.is_file()


def _natural_order(path: Path) -> tuple[list, str]:
    parts = re.split("([0-9]+)", str(path))
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], str(path)
