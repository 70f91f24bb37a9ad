"""Read the text format of libsvm and SVMlight as sparse rows: a label, then index:value pairs."""

import re

import numpy as np
import polars as pl

from centroidal._io import limits
from centroidal._io.source import Source
from centroidal._tables.files.detection.encoding import detect_encoding
from centroidal._tables.files.options import ReadOptions
from centroidal._tables.files.table import Table
from centroidal._tables.wording import quoted

SUFFIXES = (".svm", ".libsvm", ".svmlight")
_NUMBER = r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
# A row may have several labels, or none.
_LABEL = rf"^\s*(?:{_NUMBER}(?:,{_NUMBER})*(?:\s+|$))?(?:qid:[0-9]+(?:\s+|$))?"
_PAIR = re.compile(rf"[0-9]+:{_NUMBER}")
_CLOCK = re.compile(r"[0-9][0-9]?:[0-5][0-9]")
_HEAD_BYTES = 2**16
# A damaged line is named by the reader, so only the first few decide what the file is.
_TELLING_LINES = 20


def is_libsvm(source: Source) -> bool:
    """Say whether the first lines hold a label and pairs that are not times of day."""
    head = source.read(_HEAD_BYTES).decode(errors="replace").removeprefix("\ufeff")
    if len(head) > _HEAD_BYTES // 4:
        head = head[: max(head.rfind(" "), head.rfind("\n"), 0)]
    rows, has_label = [], False
    for line in filter(str.strip, (line.partition("#")[0] for line in head.splitlines())):
        rows.append(re.sub(_LABEL, "", line).split())
        if not all(map(_PAIR.fullmatch, rows[-1])):
            return False
        has_label |= 0 < len(rows[-1]) < len(line.split())
        if len(rows) == _TELLING_LINES:
            break
    return has_label and not all(_CLOCK.fullmatch(pair) for row in rows for pair in row)


def read_libsvm(source: Source, options: ReadOptions) -> Table:
    """Read the pairs. Indices count from 1, unless one of them is 0."""
    from scipy import sparse

    data = source.read()
    text = detect_encoding(source, options.encoding).decode(data)
    lines = pl.Series(re.split(r"\r\n|\r|\n", text)).str.replace("#.*", "").str.strip_chars()
    numbers = (lines != "").arg_true().to_numpy() + 1
    words = lines.filter(lines != "").str.replace(_LABEL, "").str.extract_all(r"\S+")
    lengths = words.list.len().to_numpy().astype(np.int64)
    if not lengths.any():
        raise ValueError("it has no pairs such as 3:0.5, as libsvm's format does")
    pairs = words.filter(pl.Series(lengths > 0)).explode()
    index, value = pairs.str.splitn(":", 2).struct.unnest()
    index, value = index.cast(pl.UInt32, strict=False), value.cast(pl.Float64, strict=False)
    rows = np.repeat(np.arange(len(lengths)), lengths)
    faulty = (index.is_null() | value.is_null() | (index > limits.MAX_SPARSE_COLUMNS)).arg_true()
    if len(faulty):
        raise ValueError(
            f"line {numbers[rows[faulty[0]]]} has {quoted(pairs[faulty[0]])}, where libsvm's "
            f"format has an index up to {limits.MAX_SPARSE_COLUMNS:,}, a colon and a number"
        )
    columns = index.to_numpy().astype(np.int32)
    columns -= min(1, columns.min())
    shape = len(lengths), columns.max() + 1
    matrix = sparse.csr_array((value.to_numpy(), (rows, columns)), shape=shape)
    repeating = np.flatnonzero(np.diff(matrix.indptr) != lengths)
    if len(repeating):
        raise ValueError(f"line {numbers[repeating[0]]} has the same index twice")
    notice = "read libsvm's format as sparse rows; the label of each line is not clustered"
    return Table(
        matrix=matrix, row_word="line", row_numbers=numbers, is_open_ended=True, notices=[notice]
    )
