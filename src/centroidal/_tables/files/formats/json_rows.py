"""Read JSON Lines, or one JSON document that holds a table."""

import io
import json
from typing import Any

import polars as pl

from centroidal._io import limits
from centroidal._io.source import Source, damage_reported, panics_hidden
from centroidal._tables.files.detection.encoding import detect_encoding
from centroidal._tables.files.formats.columnar import frame_table
from centroidal._tables.files.options import ReadOptions
from centroidal._tables.files.table import Table


def read_json(source: Source, options: ReadOptions) -> Table:
    """Read one object a line, an array of objects, or an object that holds the rows."""
    data = source.read()
    encoding = detect_encoding(source, options.encoding)
    text = encoding.decode(data)
    if _is_one_document(text.strip(), source.suffix):
        lines = [json.dumps(record) for record in _records(_parse_json(text, 1))]
    else:
        limits.check_line_lengths(data)
        lines = text.replace("\r\n", "\n").replace("\r", "\n").split("\n")
    _check_objects(lines)
    with damage_reported("JSON"), panics_hidden():
        try:
            cells = _read_lines(lines)
        except pl.exceptions.PolarsError:
            # Python's parser names the faulty line, and takes the NaN that Python writes.
            numbered = [(number, line) for number, line in enumerate(lines, 1) if line.strip()]
            cells = _read_valid_lines(
                [json.dumps(_parse_json(line, number)) for number, line in numbered]
            )
    table = frame_table(cells)
    table.notices += encoding.notices()
    return table


def _is_one_document(text: str, suffix: str) -> bool:
    if not text.startswith("{"):
        return text.startswith("[")
    first_line = text[: limits.MAX_LINE_BYTES].replace("\r", "\n").partition("\n")[0]
    is_one_line = "\n" not in text and "\r" not in text
    return suffix == ".json" if is_one_line else first_line.rstrip().endswith(("{", "["))


def _records(document: Any) -> list:
    """Return the rows of a document. Any other object is itself a row."""
    if isinstance(document, list):
        return document
    values = list(document.values())
    tables = [rows for rows in values if isinstance(rows, list) and rows and _are_objects(rows)]
    if len(tables) == 1:
        return tables[0]
    # As pandas writes a frame by default: each column is an object with a key for each row.
    if values and _are_objects(values) and all(part.keys() == values[0].keys() for part in values):
        if all(key.isdecimal() for key in document):
            return values
        return [{name: column[key] for name, column in document.items()} for key in values[0]]
    return [document]


def _are_objects(values: list) -> bool:
    return all(isinstance(value, dict) for value in values)


def _read_valid_lines(lines: list[str]) -> pl.DataFrame:
    try:
        return _read_lines(lines)
    except pl.exceptions.PolarsError as error:
        raise ValueError(
            "a key holds lists or objects in some rows and other values in others "
            f"({str(error).partition(chr(10))[0][:120]})"
        ) from error


def _read_lines(lines: list[str]) -> pl.DataFrame:
    data = io.BytesIO("\n".join(line for line in lines if line.strip()).encode())
    return pl.read_ndjson(data, infer_schema_length=None)


def _check_objects(lines: list[str]) -> None:
    for number, line in enumerate(lines, start=1):
        if line.strip() and not line.lstrip().startswith("{"):
            raise ValueError(f"line {number} is not a JSON object; each row must be one")
        if line.count("[") + line.count("{") > 200:
            _parse_json(line, number)  # Deep nesting would overflow polars' stack.


def _parse_json(text: str, first_line: int) -> list:
    try:
        return json.loads(text, parse_constant=str)
    except json.JSONDecodeError as error:
        line = first_line + error.lineno - 1
        raise ValueError(f"line {line} is damaged or truncated JSON ({error.msg})") from error
    except RecursionError:
        raise ValueError(f"line {first_line} is nested too deeply") from None
