"""Read the labels or the centres that a table holds."""

import re

import numpy as np
import polars as pl

from centroidal._tables.cells.types import as_numbers
from centroidal._tables.files.features import UNLABELLED, extract_features
from centroidal._tables.files.options import ColumnChoice
from centroidal._tables.files.table import Table
from centroidal._tables.roles.numeric import choose_columns

_LABEL_COLUMN = re.compile(r"(cluster|label)s?(_\d+)?", re.IGNORECASE)


def label_columns(table: Table) -> list[str]:
    """Return the columns whose names say that they hold labels, the likeliest last."""
    names = [name for name in table.cells.columns if _LABEL_COLUMN.fullmatch(name)]
    return sorted(names, key=lambda name: name.lower().startswith("cluster"))


def likely_label_column(table: Table, certain: bool) -> str | None:
    """Return the column of labels, or None if the table holds centres."""
    if len(table.columns) == 1:
        values = as_numbers(_cells(table, table.columns[0])).cast(pl.Float64)
        return table.columns[0] if certain or (values == values.floor()).all() else None
    for name in label_columns(table)[-1:]:
        # In a table of centres, such a column numbers them, and no value repeats.
        if certain or table.data_cells(name).is_duplicated().any():
            return name
    if certain:
        raise ValueError(
            f"{table.name} has no column called cluster or label; "
            "name its labels with --labels-a or --labels-b"
        )
    return None


def _cells(table: Table, column: str) -> pl.Series:
    if table.matrix is None:
        return table.data_cells(column)
    if not isinstance(table.matrix, np.ndarray):
        raise ValueError(f"{table.name}: a sparse matrix cannot hold labels")
    return pl.Series(column, table.matrix[:, table.columns.index(column)])


def read_labels(table: Table, column: str) -> np.ndarray:
    """Return whole numbers as numbers and all else as text, with empty cells as `UNLABELLED`."""
    if (cells := _cells(table, column)).dtype.is_nested():
        raise ValueError(f"{table.name}: the column {cells.name} holds lists, not labels")
    if cells.dtype.is_integer():
        return cells.cast(pl.Int64, wrap_numerical=True).fill_null(UNLABELLED).to_numpy()
    text = (cells.fill_nan(None) if cells.dtype.is_float() else cells).cast(pl.String)
    text = text.str.strip_chars().replace("", None)
    if table.dialect and table.header and len(table.header) == 1:
        # Above a lone column of words, a "header" that occurs again is the first label.
        first = pl.Series([table.header[0].strip()])
        text = first.append(text) if first[0] in text else text
    whole = text.str.replace(r"\.0+$", "").cast(pl.Int64, strict=False)
    if whole.null_count() == text.null_count() and whole.n_unique() == text.n_unique():
        return whole.fill_null(UNLABELLED).to_numpy()
    labels = text.to_numpy().astype(object)
    labels[(text.fill_null(str(UNLABELLED)) == str(UNLABELLED)).to_numpy()] = UNLABELLED
    return labels


def read_centers(table: Table) -> tuple[np.ndarray, list[str]]:
    """Return the centres, and the names of their columns."""
    numbering = tuple(label_columns(table)) if len(table.columns) > 1 else ()
    # Without a header, centres at 1, 2, 3 and so on must not pass for a running number.
    columns = tuple(table.columns) if table.dialect and table.header is None else None
    features = extract_features(table, choose_columns(table, ColumnChoice(columns, numbering)))
    if features.n_missing_rows:
        raise ValueError(f"{table.name} was read as centres, but some of its cells are empty")
    rows = features.rows if isinstance(features.rows, np.ndarray) else features.rows.toarray()
    return rows.astype(np.float64), features.columns
