"""Write a labelled table as text, in the input's own dialect where the extension allows."""

import csv
import io
import warnings
from pathlib import Path

import polars as pl

from centroidal._io.source import format_suffix
from centroidal._tables.cells.formulas import as_plain_cells, as_plain_text
from centroidal._tables.cells.types import is_text, unnamed
from centroidal._tables.files.detection.dialect import Dialect
from centroidal._tables.files.detection.layout import Row
from centroidal._tables.files.detection.records import WHITE_SPACE
from centroidal._tables.files.table import Table
from centroidal._tables.files.writers.conversions import flattened
from centroidal._tables.files.writers.labelled import Labelled, Writer
from centroidal._tables.wording import counted

_ROWS_AT_ONCE = 100_000


class TextWriter(Writer):
    """CSV, TSV and white-space text.

    Cells from a text file keep their bytes. Those from any other were safe in a spreadsheet, and
    must stay so.
    """

    dialect: Dialect | None = None
    n_marked = 0

    def append(self, batch: Labelled) -> None:
        """Add the rows of one batch, below the input's title and header if it is the first."""
        table = batch.features.table
        keeps_bytes = table.dialect is not None or table.is_from_text
        if self.dialect is None:
            self.dialect = _output_dialect(table, self.target.suffix)
            top = batch.top(add_header=self.dialect is not table.dialect)
            top = top if keeps_bytes else list(map(self._plain_row, top))
            self._write(_top_text(top, self.dialect), self.dialect)
        dialect, labels = self.dialect, batch.labels
        if dialect.separator == WHITE_SPACE:
            labels = labels.cast(pl.String).fill_null("NA")  # An empty cell would not be seen.
            if table.is_data is not None:
                labels = labels.set(pl.Series(~table.is_data), None)
        columns = map(flattened if keeps_bytes else self._plain_column, batch.cells)
        frame = pl.DataFrame([*columns, labels])
        for part in frame.iter_slices(_ROWS_AT_ONCE):
            text = part.write_csv(
                include_header=False,
                separator=dialect.separator,
                line_terminator=dialect.line_end,
                quote_style="always" if dialect.quote_all else "necessary",
            )
            self._write(text, dialect)

    def finish(self) -> None:
        """Say how many cells were kept from becoming formulas."""
        if self.n_marked:
            warnings.warn(
                f"added an apostrophe to {counted(self.n_marked, 'cell')} that a spreadsheet would "
                "run as a formula; .xlsx and .parquet keep such text as it is",
                stacklevel=2,
            )

    def _plain_row(self, row: Row) -> Row:
        plain = list(map(as_plain_text, row))
        self.n_marked += sum(new != old for new, old in zip(plain, row, strict=True))
        return plain

    def _plain_column(self, cells: pl.Series) -> pl.Series:
        if not (is_text(cells) or cells.dtype.is_nested()):
            return flattened(cells)
        texts = unnamed(flattened(cells)).cast(pl.String)
        plain = as_plain_cells(texts)
        self.n_marked += int((plain != texts).sum())
        return plain.alias(cells.name)

    def _write(self, text: str, dialect: Dialect) -> None:
        self.target.stream.write(text.encode(dialect.encoding.name))


def _output_dialect(table: Table, suffix: str) -> Dialect:
    dialect = table.dialect
    if suffix == ".csv":
        from_tsv = format_suffix(Path(table.name)) in (".tsv", ".tab", ".txt")
        foreign = (WHITE_SPACE, "\t") if from_tsv else (WHITE_SPACE,)
        return dialect if dialect and dialect.separator not in foreign else Dialect(",")
    if suffix == ".tsv":
        return dialect if dialect and dialect.separator == "\t" else Dialect("\t")
    return dialect or Dialect("\t")


def _top_text(rows: list[Row], dialect: Dialect) -> str:
    text = io.StringIO(newline="")
    text.write("\ufeff" if dialect.encoding.marked else "")
    text.write(f"sep={dialect.separator}{dialect.line_end}" if dialect.sep_line else "")
    writer = csv.writer(
        text,
        delimiter=dialect.separator,
        lineterminator=dialect.line_end,
        quoting=csv.QUOTE_ALL if dialect.quote_all else csv.QUOTE_MINIMAL,
    )
    writer.writerows(rows)
    return text.getvalue()
