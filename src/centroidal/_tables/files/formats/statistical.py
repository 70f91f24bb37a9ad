"""Read SPSS, Stata and SAS files, with the categories and missing codes that they declare."""

import re

import polars as pl

from centroidal._io.source import Source
from centroidal._tables.cells.types import unnamed
from centroidal._tables.files.formats.columnar import frame_table
from centroidal._tables.files.formats.readstat import Contents, Request, read_contents
from centroidal._tables.files.formats.stat_dates import as_declared_dates
from centroidal._tables.files.options import ReadOptions
from centroidal._tables.files.table import Table
from centroidal._tables.wording import quoted

# For each of pyreadstat's readers: the program, the first bytes and the extensions.
_FORMATS = {
    "read_sav": ("SPSS", rb"\$FL[23]@", (".sav", ".zsav")),
    "read_por": ("SPSS", rb"(?s).{40}ASCII SPSS PORT FILE", (".por",)),
    "read_dta": ("Stata", rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01\x00", (".dta",)),
    "read_sas7bdat": ("SAS", rb"\x00{12}\xc2\xea\x81\x60", (".sas7bdat",)),
    "read_xport": ("SAS", rb"HEADER RECORD\*{7}LIB", (".xpt", ".xport")),
}
SUFFIXES = tuple(suffix for _, _, suffixes in _FORMATS.values() for suffix in suffixes)
# A scale may have labels at its ends alone. With more bare values, labels only annotate amounts.
_MOST_UNLABELLED = 10
# A transport file is made of lines of this many bytes, and these start a library or a data set.
_XPORT_LINE = 80
_XPORT_PART = re.compile(rb"HEADER RECORD\*{7}(MEMB|LIB)[A-Z8 ]{4,5}HEADER RECORD!{7}")


def _marked_reader(start: bytes) -> str | None:
    return next((name for name, (_, mark, _) in _FORMATS.items() if re.match(mark, start)), None)


def is_statistical(start: bytes) -> bool:
    """Say whether a file that starts with these bytes is in one of the formats."""
    return _marked_reader(start) is not None


def read_statistical(source: Source, options: ReadOptions) -> Table:
    """Read a file of SPSS, Stata or SAS. Declared missing codes become null."""
    reader = _marked_reader(source.read(256)) or next(
        name for name, (_, _, suffixes) in _FORMATS.items() if source.suffix in suffixes
    )
    program, notices = _FORMATS[reader][0], list[str]()
    if reader == "read_xport":
        source = _first_member(source, notices)
    contents = read_contents(Request(source, reader, program, options.encoding))
    table = frame_table(contents.cells)
    table.notices += notices + contents.notices
    questions = zip(table.columns, map(contents.questions.get, contents.cells.columns), strict=True)
    table.questions = {name: question for name, question in questions if question}
    table.cells = pl.DataFrame(
        _as_declared(table, name, written, contents, program).alias(name)
        for name, written in zip(table.columns, contents.cells.columns, strict=True)
    )
    return table


def _first_member(source: Source, notices: list[str]) -> Source:
    """Cut off a transport file's further data sets, which pyreadstat would take for more rows."""
    with source.mapped() as data:
        marks = [mark for mark in _XPORT_PART.finditer(data) if mark.start() % _XPORT_LINE == 0]
        members = [mark.start() for mark in marks if mark[1] == b"MEMB"]
        if len(members) < 2:
            return source
        end = next(mark.start() for mark in marks if mark.start() > members[0])
        notices.append(f"the file holds {len(members):,} data sets, and only the first was read")
        return Source(source.suffix, data[:end])


def _as_declared(
    table: Table, name: str, written: str, declared: Contents, program: str
) -> pl.Series:
    cells = table.column(name)
    if (dates := as_declared_dates(cells, declared.formats.get(written), program)) is not None:
        table.codes[name] = cells  # earlier releases clustered these, and their models still do
        return dates
    if cells.dtype == pl.String:
        cells = cells.replace("", None)  # These formats have no other missing text.
    elif not cells.dtype.is_numeric():
        return cells
    elif declared.stored_types.get(written) == "float":
        cells = cells.cast(pl.Float32)
    elif cells.dtype.is_float() and ((cells == cells.floor()) & (cells.abs() < 2**53)).all():
        cells = cells.cast(pl.Int64)  # SPSS and SAS store every number as a float.
    labels, measure = declared.labels.get(written, {}), declared.measures
    is_ordinal = measure.get(written) == "ordinal"
    is_nominal = measure.get(written) == "nominal" and cells.dtype.is_integer()
    if not labels and not is_nominal:
        return cells
    values = cells.drop_nulls().unique().sort().to_list()
    n_labelled = sum(value in labels for value in values)
    # Labels at the ends alone mark a scale.
    is_ordinal |= not is_nominal and n_labelled < len(values)
    if is_nominal or (
        n_labelled >= min(2, len(values)) and len(values) - n_labelled <= _MOST_UNLABELLED
    ):
        if cells.dtype.is_numeric():
            table.codes[name] = cells
        return _category(cells, values, labels, is_ordinal=is_ordinal)
    table.labels[name] = _category(cells, values, labels, is_ordinal=False)
    if n_labelled and cells.dtype.is_numeric():
        value = next(value for value in values if value in labels)
        table.notices.append(
            f"column {quoted(name)} was read as numbers, since few of its values have labels; "
            f"{value} ({quoted(labels[value])}) is not declared missing, and counts as {value}"
        )
    return cells


def _category(cells: pl.Series, values: list, labels: dict, *, is_ordinal: bool) -> pl.Series:
    """Return the label of each cell. Only an ordinal column keeps the order of its codes."""
    names: dict[str, None] = {}
    for value in values:
        name = labels.get(value) or str(value)
        while name in names:
            name = f"{name} ({value})"
        names[name] = None
    text = unnamed(cells).replace_strict(values, list(names), return_dtype=pl.String)
    return text.cast(pl.Enum(list(names)) if is_ordinal else pl.Categorical)
