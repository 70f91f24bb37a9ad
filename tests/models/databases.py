"""Real databases, into which a test loads a frame under any column types."""

import os
import sqlite3

import duckdb
import numpy as np
import polars as pl
import psycopg
import pytest

DIALECTS = ["sqlite", "duckdb", "postgres"]
ERRORS = sqlite3.Error, duckdb.Error, psycopg.Error
TABLE = """t"; DROP TABLE t; --"""


def quoted(name):
    return '"' + name.replace('"', '""') + '"'


def _type_of(dtype):
    if dtype == pl.Boolean:
        return "BOOLEAN"
    return "BIGINT" if dtype.is_integer() else "DOUBLE PRECISION" if dtype.is_float() else "TEXT"


class Database:
    def __init__(self, dialect, folder):
        self.dialect, self.file = dialect, folder / "rows.csv"
        if dialect != "postgres":
            self.connection = (sqlite3 if dialect == "sqlite" else duckdb).connect(":memory:")
        elif "CENTROIDAL_POSTGRES" in os.environ:
            self.connection = psycopg.connect(os.environ["CENTROIDAL_POSTGRES"], autocommit=True)
        else:
            pytest.skip("set CENTROIDAL_POSTGRES to the connection string of a PostgreSQL server")
        self.execute = self.connection.execute

    def load(self, frame, types=None):
        """Load a frame with its own types, or these. "csv" leaves them to the CSV loader."""
        frame = frame.with_columns(row_number=np.arange(frame.height))
        frame.write_csv(self.file)
        table = quoted(TABLE)
        self.execute(f"DROP TABLE IF EXISTS {table}")
        if types == "csv" and self.dialect == "duckdb":
            self.execute(f"CREATE TEMPORARY TABLE {table} AS FROM read_csv('{self.file}')")
            return
        if types == "csv":  # the others' loaders know only text, and SQLite's has no NULL
            texts = frame.cast(pl.String)
            frame, types = texts.fill_null("") if self.dialect == "sqlite" else texts, None
        types = {name: _type_of(dtype) for name, dtype in frame.schema.items()} | (types or {})
        columns = ", ".join(f"{quoted(name)} {kind}" for name, kind in types.items())
        self.execute(f"CREATE TEMPORARY TABLE {table} ({columns})")
        if self.dialect == "sqlite":
            rows = frame.cast({pl.selectors.temporal() | pl.selectors.decimal(): pl.String}).rows()
            marks = ", ".join("?" * frame.width)
            self.connection.executemany(f"INSERT INTO {table} VALUES ({marks})", rows)
        elif self.dialect == "duckdb":
            self.connection.register("rows", frame.rename(lambda n: str(frame.get_column_index(n))))
            self.execute(f"INSERT INTO {table} FROM rows")
        else:
            with self.connection.cursor().copy(f"COPY {table} FROM STDIN CSV HEADER") as copy:
                copy.write(self.file.read_bytes())

    def labels(self, model, frame, types=None, **options):
        """Return the labels of a model's SQL, with -1 for NULL."""
        self.load(frame, types)
        found = self.execute(model.to_sql(TABLE, dialect=self.dialect, **options)).fetchall()
        assert (len(found), len(found[0])) == (frame.height, frame.width + 2)
        found.sort(key=lambda row: int(row[-2]))
        return np.array([-1 if row[-1] is None else row[-1] for row in found])
