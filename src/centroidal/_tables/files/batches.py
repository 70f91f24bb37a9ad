"""Cut a file into batches, each of which any process that sees the file can read on its own."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from centroidal._chunks.chunks import rows_per_chunk
from centroidal._chunks.memory import working_bytes
from centroidal._engine.compile.threads import spans
from centroidal._io import limits
from centroidal._io.folders import Partition, partition_of
from centroidal._io.source import Source, compression_of, faults_named, format_suffix
from centroidal._tables.files.formats.arrays import (
    NUMPY_ERRORS,
    array_table,
    read_npy,
    read_vecs,
    read_vecs_rows,
    vecs_shape,
)
from centroidal._tables.files.formats.columnar import parquet_shape, read_parquet, read_parquet_rows
from centroidal._tables.files.formats.delimited import (
    check_ending,
    parse_batch,
    read_delimited,
    sniff,
)
from centroidal._tables.files.formats.footer import mark_footer
from centroidal._tables.files.options import ReadOptions
from centroidal._tables.files.reading import add_partition, choose_reader, read_whole
from centroidal._tables.files.table import Table

# Text is held as bytes, as cells, as an array, and once more while it is clustered.
_MEMORY_PER_TEXT_BYTE = 6
_TEXT_BYTES_PER_VALUE = 8
_FEWEST_TEXT_BYTES = 4096
# A batch with quotes ends after this many lines that are whole rows, if its last lines have them.
_ROWS_BEFORE_A_CUT = 3
_LINES_SEARCHED = 200


@dataclass(frozen=True)
class Batch:
    """Some rows of the file that messages call `name`."""

    name: str
    options: ReadOptions
    reader: Callable[[], Table]
    partition: Partition = ()

    def read(self) -> Table:
        """Read the rows."""
        with faults_named(self.name):
            table = self.reader()
        add_partition(table, self.partition)
        table.name, table.decimal = self.name, self.options.decimal
        return table


class TableFile:
    """A file that is read whole. Subclasses read the formats that can be cut."""

    can_be_cut = False

    def __init__(self, path: Path, options: ReadOptions) -> None:
        self.name, self.path, self.options = str(path), Path(path).absolute(), options
        self.partition = partition_of(path)
        self.source = Source(format_suffix(path), self.path)

    def memory_needed(self) -> int:
        """Estimate the bytes that clustering the file in memory would take."""
        return _MEMORY_PER_TEXT_BYTE * self.path.stat().st_size

    def batches(self, n_values: int) -> list[Batch]:
        """Return batches of about `n_values` numbers."""
        with faults_named(self.name):
            return [
                Batch(self.name, self.options, reader, self.partition)
                for reader in self._readers(n_values)
            ]

    def _readers(self, n_values: int) -> Iterator[Callable[[], Table]]:
        yield partial(read_whole, self.path, self.options)


class _EmptyFile(TableFile):
    def _readers(self, n_values: int) -> Iterator[Callable[[], Table]]:
        return iter(())


class _FaultyFile(TableFile):
    """A file whose head cannot be read. The reader of whole files will say why."""

    def memory_needed(self) -> int:
        return 0


class ShapedFile(TableFile):
    """A file that states its numbers of rows and columns."""

    can_be_cut = True
    shape: tuple[int, int]

    def memory_needed(self) -> int:
        return working_bytes(*self.shape)

    def _readers(self, n_values: int) -> Iterator[Callable[[], Table]]:
        for span in spans(self.shape[0], rows_per_chunk(self.shape[1], n_values)):
            yield partial(self.read_rows, *span)

    def read_rows(self, start: int, stop: int) -> Table:
        """Read some of the rows."""
        raise NotImplementedError


class _ParquetFile(ShapedFile):
    def __init__(self, path: Path, options: ReadOptions) -> None:
        super().__init__(path, options)
        self.shape = parquet_shape(self.source)

    def read_rows(self, start: int, stop: int) -> Table:
        return read_parquet_rows(self.source, start, stop)


class _VecsFile(ShapedFile):
    def __init__(self, path: Path, options: ReadOptions) -> None:
        super().__init__(path, options)
        self.shape = vecs_shape(self.source)

    def read_rows(self, start: int, stop: int) -> Table:
        return read_vecs_rows(self.source, start, stop)


class _ArrayFile(ShapedFile):
    """Read and not mapped, since a cap on the address space counts a map."""

    def __init__(self, path: Path, options: ReadOptions) -> None:
        super().__init__(path, options)
        with self.source.open() as stream:
            is_first = np.lib.format.read_magic(stream) == (1, 0)
            read = getattr(np.lib.format, f"read_array_header_{1 if is_first else 2}_0")
            shape, self._is_by_column, self._dtype = read(stream)
            self._offset, self._tail = stream.tell(), shape[1:]
        if self._dtype.hasobject or len(shape) not in (1, 2):
            raise ValueError("it is not an array of rows")
        self._width = shape[1] if self._tail else 1
        self.shape = shape[0], len(self._dtype.names or ()) or self._width
        if self._offset + shape[0] * self._width * self._dtype.itemsize > self.path.stat().st_size:
            raise ValueError("it is truncated")

    def _values(self, start: int, count: int) -> np.ndarray:
        offset = self._offset + start * self._dtype.itemsize
        return np.fromfile(self.path, self._dtype, count, offset=offset)

    def read_rows(self, start: int, stop: int) -> Table:
        n_rows, width = stop - start, self._width
        if self._is_by_column:
            columns = [self._values(c * self.shape[0] + start, n_rows) for c in range(width)]
            values = np.column_stack(columns)
        else:
            values = self._values(start * width, n_rows * width)
        return array_table(values.reshape(n_rows, *self._tail), start + 1)


class _TextFile(TableFile):
    def __init__(self, path: Path, options: ReadOptions) -> None:
        super().__init__(path, options)
        self._dialect = sniff(self.source, options)
        self.can_be_cut = not self._dialect.encoding.name.startswith(("utf-16", "utf-32"))

    def _readers(self, n_values: int) -> Iterator[Callable[[], Table]]:
        size = max(_FEWEST_TEXT_BYTES, _TEXT_BYTES_PER_VALUE * n_values)
        if not self.can_be_cut or self.path.stat().st_size <= size:
            yield from super()._readers(n_values)
            return
        line_end = b"\r" if self._dialect.line_end == "\r" else b"\n"
        start = lines_before = 0
        for block in self._blocks(size, line_end):
            yield partial(self._read_bytes, start, len(block), lines_before)
            start, lines_before = start + len(block), lines_before + block.count(line_end)

    def _blocks(self, size: int, line_end: bytes) -> Iterator[bytes]:
        """Yield whole records. The first block has all the top rows, and the last any footer."""
        left, rest, fewest_lines = self.path.stat().st_size, b"", self._dialect.top_lines + 1
        with self.source.open() as stream:
            while left > 0:
                count = size if left > 1.5 * size else left
                block, left = rest + stream.read(count), left - count
                limits.check_line_lengths(block)
                end = self._cut(block, line_end) if left else len(block)
                if left and fewest_lines and block.count(line_end, 0, end) < fewest_lines:
                    end = 0
                if end:
                    fewest_lines = 0
                    yield block[:end]
                rest = block[end:]

    def _cut(self, block: bytes, line_end: bytes) -> int:
        """Return where a record ends, near the end of `block`, or else 0."""
        syntax = self._dialect.syntax
        quote = b"" if syntax.quoting == "none" else syntax.quote.encode()
        if quote and quote in block and not syntax.is_given:
            # A stray quote upsets any count, but whole rows are seldom inside a cell.
            lines = block.rsplit(line_end, _LINES_SEARCHED)[1:]
            end, n_rows = len(block) - len(lines.pop()) if lines else 0, 0
            cut = end
            for line in reversed(lines):
                cells, is_open = syntax.split_line(line.decode(errors="replace"))
                end -= len(line) + 1
                is_whole = not is_open and line.count(quote) % 2 == 0 and syntax.is_row(cells)
                cut, n_rows = (cut, n_rows + 1) if is_whole else (end, 0)
                if n_rows == _ROWS_BEFORE_A_CUT and syntax.numeric:
                    return cut
        return _last_record_end(block, line_end, quote, escapes=syntax.quoting == "backslash")

    def _read_bytes(self, start: int, count: int, lines_before: int) -> Table:
        dialect = self._dialect
        with self.source.open() as stream:
            stream.seek(start)
            data, is_last = stream.read(count), not stream.read(1)
        skip_lines = 0 if start else dialect.top_lines
        try:
            table = parse_batch(data, dialect, skip_lines=skip_lines, lines_before=lines_before)
        except UnicodeError as error:
            raise ValueError(f"counting from line {lines_before + 1}, {error}") from error
        if not start:
            table.notices += dialect.notices
            table.note_skipped_top()
        if is_last and table.n_rows:
            mark_footer(table)
            check_ending(table, dialect, data[-limits.MIB :])
        return table


def _last_record_end(block: bytes, line_end: bytes, quote: bytes, *, escapes: bool) -> int:
    """Return the end of the last line that is neither blank nor inside quotes, or else 0."""
    if escapes:
        block = re.sub(rb"(?s)\\(?:\r\n|.)", lambda match: b"_" * len(match[0]), block)
    last = end = block.rfind(line_end)
    n_quotes = block.count(quote, 0, max(end, 0)) if quote else 0
    while end > 0 and last - end <= limits.MAX_LINE_BYTES:
        previous = block.rfind(line_end, 0, end)
        if n_quotes % 2 == 0 and block[previous + 1 : end].strip(b"\r"):
            return end + 1
        n_quotes -= block.count(quote, previous + 1, end) if quote else 0
        end = previous
    # No cell is this long, so a stray quotation mark has upset the count.
    return last + 1 if len(block) > limits.MAX_LINE_BYTES else 0


_KINDS: dict[object, type[TableFile]] = {
    read_npy: _ArrayFile,
    read_vecs: _VecsFile,
    read_parquet: _ParquetFile,
    read_delimited: _TextFile,
}


def open_table(path: Path, options: ReadOptions) -> TableFile:
    """Look at the head of an ordinary file, to learn how it can be read."""
    whole = TableFile(path, options)
    if not path.stat().st_size:
        return _EmptyFile(path, options)
    if compression_of(whole.source) or options.sheet is not None:
        return whole
    try:
        return _KINDS.get(choose_reader(whole.source), TableFile)(path, options)
    except limits.NoRowsError:
        return _EmptyFile(path, options)
    except NUMPY_ERRORS:
        return _FaultyFile(path, options)
