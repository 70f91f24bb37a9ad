"""Write a labelled table as text, in the input's own dialect where the extension allows."""

import csv
import io
from pathlib import Path

import polars as pl

from centroidal._io.source import format_suffix
from centroidal._tables.files.detection.dialect import Dialect
from centroidal._tables.files.detection.records import WHITE_SPACE
from centroidal._tables.files.table import Table
from centroidal._tables.files.writers.conversions import flattened
from centroidal._tables.files.writers.labelled import Labelled, Writer

_ROWS_AT_ONCE = 100_000


class TextWriter(Writer):
    """CSV, TSV and white-space text."""

    dialect: Dialect | None = None

    def append(self, batch: Labelled) -> None:
        """Add the rows of one batch, below the input's title and header if it is the first."""
        if self.dialect is None:
            self.dialect = _output_dialect(batch.features.table, self.target.suffix)
            self._write(_top_text(batch, self.dialect), self.dialect)
        dialect, labels = self.dialect, batch.labels
        if dialect.separator == WHITE_SPACE:
            labels = labels.cast(pl.String).fill_null("NA")  # An empty cell would not be seen.
            if (is_data := batch.features.table.is_data) is not None:
                labels = labels.set(pl.Series(~is_data), None)
        frame = pl.DataFrame([*map(flattened, batch.cells), labels])
        for part in frame.iter_slices(_ROWS_AT_ONCE):
            text = part.write_csv(
                include_header=False,
                separator=dialect.separator,
                line_terminator=dialect.line_end,
                quote_style="always" if dialect.quote_all else "necessary",
            )
            self._write(text, dialect)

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


def _top_text(batch: Labelled, dialect: Dialect) -> str:
    text = io.StringIO(newline="")
    text.write("\ufeff" if dialect.encoding.marked else "")
    text.write(f"sep={dialect.separator}{dialect.line_end}" if dialect.sep_line else "")
    writer = csv.writer(
        text,
        delimiter=dialect.separator,
        lineterminator=dialect.line_end,
        quoting=csv.QUOTE_ALL if dialect.quote_all else csv.QUOTE_MINIMAL,
    )
    writer.writerows(batch.top(add_header=dialect is not batch.features.table.dialect))
    return text.getvalue()
