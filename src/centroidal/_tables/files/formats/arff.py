"""Read Weka's ARFF: declared attributes, then dense or sparse rows."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from centroidal._io import limits
from centroidal._io.source import Source
from centroidal._tables.cells.dates import parse_dates
from centroidal._tables.files.detection.encoding import detect_encoding
from centroidal._tables.files.options import ReadOptions
from centroidal._tables.files.table import Table, distinct_names
from centroidal._tables.wording import counted, quoted

_QUOTED = r"""'(?:[^'\\]|\\.)*+'|"(?:[^"\\]|\\.)*+\""""
_TOKEN = re.compile(rf"""{_QUOTED}|[{{}},]|%.*|['"]|[^\s,{{}}%]+""")
_SPECIAL = re.compile(r"""['"{}%]""")
_START = re.compile(rb"(?:\xef\xbb\xbf)?(?:\s|%[^\r\n]*+)*+@relation\b", re.IGNORECASE)
_ESCAPES = {"n": "\n", "r": "\r", "t": "\t"}
_JAVA_DATE = {"yyyy": "%Y", "yy": "%y", "MMM": "%b", "MM": "%m", "dd": "%d", "HH": "%H", "mm": "%M"}
_JAVA_DATE |= {"ss": "%S", "SSS": "%3f", "'": ""}
_KINDS = dict.fromkeys(("numeric", "real", "integer"), "numeric")
_KINDS |= {kind: kind for kind in ("string", "date", "relational")}
_HEAD_BYTES = 2**16
_BATCH_CELLS = 1_000_000

Lines = Iterator[tuple[int, str]]


@dataclass(frozen=True)
class _Attribute:
    """A column. `values` are a nominal one's, or a date's format."""

    name: str
    kind: str
    values: tuple[str, ...] = ()

    @property
    def zero(self) -> str | None:
        """What a sparse row means by leaving this column out."""
        return {"numeric": "0", "nominal": next(iter(self.values), None)}.get(self.kind)


def is_arff(source: Source) -> bool:
    """Say whether the first line that is not a comment declares a relation."""
    return bool(_START.match(source.read(_HEAD_BYTES)))


def read_arff(source: Source, options: ReadOptions) -> Table:
    """Read an ARFF file. Nominal attributes become categories, and instance weights are kept."""
    data = source.read()
    limits.check_line_lengths(data)
    encoding = detect_encoding(source, options.encoding)
    numbered = enumerate(re.split(r"\r\n|\r|\n", encoding.decode(data)), start=1)
    lines = ((number, line) for number, line in numbered if line.lstrip()[:1] not in ("", "%"))
    attributes, rows = _read_header(lines), list(lines)
    limits.check_packed_cells(len(rows) * len(attributes), len(data))  # Sparse rows grow.
    header = [attribute.name for attribute in attributes]
    table = Table(header=header, row_word="line", notices=encoding.notices())
    table.row_numbers = np.array([number for number, _ in rows])
    text, weights = _read_rows(rows, attributes)
    columns = zip(distinct_names(header), attributes, text, strict=True)
    table.cells = pl.DataFrame([_typed(table, *column).alias(column[0]) for column in columns])
    table.frequencies = weights if (weights != 1).any() else None
    return table


def _tokens(number: int, line: str) -> list[str]:
    tokens = _TOKEN.findall(line)
    if "'" in tokens or '"' in tokens:
        raise ValueError(f"a quotation mark on line {number} is never closed")
    return [token for token in tokens if token[0] != "%"]


def _unquoted(token: str) -> str:
    if token[0] not in "'\"":
        return token
    return re.sub(r"\\(.)", lambda match: _ESCAPES.get(match[1], match[1]), token[1:-1])


def _fields(tokens: list[str]) -> list[list[str]]:
    """Split at commas, or where there is none, at white space."""
    if "," not in tokens:
        return [[token] for token in tokens]
    fields: list[list[str]] = [[]]
    for token in tokens:
        if token == ",":
            fields.append([])
        else:
            fields[-1].append(token)
    return fields


def _value(field: list[str]) -> str | None:
    return None if field in ([], ["?"]) else " ".join(map(_unquoted, field))


def _read_header(lines: Lines) -> list[_Attribute]:
    attributes: list[_Attribute] = []
    depth = 0  # The attributes inside a relational one are not columns.
    for number, line in lines:
        keyword = line.split(maxsplit=1)[0].lower().partition("%")[0]
        if not keyword.startswith("@"):
            raise ValueError(f"line {number} is not an ARFF declaration, and comes before @data")
        if keyword == "@data" and attributes:
            return attributes
        if keyword == "@attribute":
            attribute = _attribute(number, _tokens(number, line)[1:])
            attributes += [] if depth else [attribute]
            depth += attribute.kind == "relational"
            limits.check_columns(len(attributes))
        depth -= keyword == "@end"
    raise ValueError("it has no @attribute lines followed by @data; the file may be truncated")


def _attribute(number: int, tokens: list[str]) -> _Attribute:
    if len(tokens) > 2 and tokens[1] == "{" and tokens[-1] == "}":
        values = filter(None, map(_value, _fields(tokens[2:-1])))
        return _Attribute(_unquoted(tokens[0]), "nominal", tuple(values))
    kind = _KINDS.get(tokens[1].lower().partition("[")[0]) if len(tokens) > 1 else None
    if kind is None:
        raise ValueError(
            f"line {number} needs a name, then numeric, string, date or values in braces; "
            "put a name that holds a space in quotes"
        )
    return _Attribute(_unquoted(tokens[0]), kind, tuple(map(_unquoted, tokens[2:3])))


def _read_rows(
    rows: list[tuple[int, str]], attributes: list[_Attribute]
) -> tuple[pl.DataFrame, np.ndarray]:
    """Return the cells as text, and the weight of each row."""
    schema = {str(index): pl.String for index in range(len(attributes))}
    zeros, weights = [attribute.zero for attribute in attributes], np.ones(len(rows))
    parts, step = [pl.DataFrame(schema=schema)], max(1, _BATCH_CELLS // len(attributes))
    for start in range(0, len(rows), step):
        batch = []
        for index, (number, line) in enumerate(rows[start : start + step], start):
            cells, weights[index] = _read_row(number, line, zeros)
            batch.append(cells)
        parts.append(pl.DataFrame(batch, schema=schema, orient="row"))
    return pl.concat(parts), weights


def _read_row(number: int, line: str, zeros: list[str | None]) -> tuple[list[str | None], float]:
    cells: list[str | None]
    weight = 1.0
    if "," in line and not _SPECIAL.search(line):  # Most rows, and several times as fast.
        cells = [None if (cell := part.strip()) in ("", "?") else cell for part in line.split(",")]
    else:
        tokens = _tokens(number, line)
        if len(tokens) > 3 and tokens[-3] == "{" and tokens[-1] == "}":
            weight = _weight(number, tokens[-2])
            tokens = tokens[: -4 if tokens[-4] == "," else -3]
        if tokens[:1] == ["{"]:
            return _sparse_row(number, tokens, zeros), weight
        cells = list(map(_value, _fields(tokens)))
    if len(cells) < len(zeros) or any(cells[len(zeros) :]):
        raise ValueError(
            f"line {number} has {counted(len(cells), 'value')} where {len(zeros)} attributes "
            "are declared; fix the line, or the file may be truncated"
        )
    return cells[: len(zeros)], weight


def _weight(number: int, token: str) -> float:
    if not re.fullmatch(r"([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,2})?", token):
        raise ValueError(f"line {number} has the weight {quoted(token)}, which is not 0 or more")
    return float(token)


def _sparse_row(number: int, tokens: list[str], zeros: list[str | None]) -> list[str | None]:
    cells, inner = list(zeros), [token for token in tokens[1:-1] if token != ","]
    indices = [int(token) if token.isdecimal() else len(cells) for token in inner[::2]]
    if tokens[-1] != "}" or len(inner) % 2 or max(indices, default=0) >= len(cells):
        raise ValueError(
            f"line {number} is not a sparse row: pairs of an index from 0 to {len(cells) - 1} "
            "and a value, in braces"
        )
    for index, token in zip(indices, inner[1::2], strict=True):
        cells[index] = _value([token])
    return cells


def _typed(table: Table, name: str, attribute: _Attribute, cells: pl.Series) -> pl.Series:
    if attribute.kind == "numeric":
        # A column with a bad cell stays text, for the message that names the cell.
        casts = (cells.cast(kind, strict=False) for kind in (pl.Int64, pl.Float64))
        return next((values for values in casts if values.count() == cells.count()), cells)
    if attribute.kind == "nominal":
        return cells.cast(pl.Categorical)
    if attribute.kind == "date" and (dates := _dates(table, name, attribute, cells)) is not None:
        return dates
    table.passed_through[name] = "dates" if attribute.kind == "date" else "text"
    return cells


def _dates(table: Table, name: str, attribute: _Attribute, cells: pl.Series) -> pl.Series | None:
    if not attribute.values:
        dates = parse_dates(cells, day_first=False)
        return dates.cells if dates and dates.cells.count() == cells.count() else None
    form = re.sub("|".join(_JAVA_DATE), lambda match: _JAVA_DATE[match[0]], attribute.values[0])
    try:
        return cells.str.to_datetime(form) if "%H" in form else cells.str.to_date(form)
    except pl.exceptions.PolarsError:
        return None
