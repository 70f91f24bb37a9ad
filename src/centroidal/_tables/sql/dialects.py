"""All that differs between databases. The defaults are PostgreSQL's."""

import itertools
from dataclasses import dataclass
from typing import Literal

from centroidal._tables.wording import quoted

_POSTGRES_NUMBERS = ", ".join(
    f"'{name}'::regtype" for name in ("int2", "int4", "int8", "float4", "float8", "numeric")
)


@dataclass(frozen=True)
class Dialect:
    """Templates, whose operands are numbered as for `str.format`.

    Each must compile for a column of any type, since the query does not know the types.
    """

    title: str
    # The longest statement that its manual allows, in bytes.
    most_bytes: int = 2**30
    # How the table's own columns pass the query's steps; see `Query.select`.
    layout: Literal["record", "exclude", "join", "apply"] = "record"
    record: str = "{0}"
    fields: str = "{0}.*"
    # Keeps the optimiser from copying a step's expressions into each place that uses them.
    fence: str = ""
    # A comment that ends the query.
    advice: str = ""
    name_marks: str = '""'
    text_prefix: str = ""
    # The function that makes a character, or None where backslashes escape it.
    character: str | None = "CHR"
    concat: str = " || "
    double: str = "DOUBLE PRECISION"
    is_number: str = f"pg_typeof({{0}}) IN ({_POSTGRES_NUMBERS})"
    is_boolean: str = "pg_typeof({0}) = 'bool'::regtype"
    as_number: str = "CAST(CAST({0} AS TEXT) AS DOUBLE PRECISION)"
    # No collation may take different characters for equal, or lower an I as in Turkish.
    as_text: str = 'CAST({0} AS TEXT) COLLATE "C"'
    parse: str = (
        "CASE WHEN {0} ~ '^[-+]?([0-9]+[.]?[0-9]*|[.][0-9]+)(e[-+]?[0-9]+)?$' "
        "THEN CAST({0} AS DOUBLE PRECISION) END"
    )
    trim: str = "BTRIM({0}, {1})"
    matches: str = "{0} ~ {1}"
    # The pattern for a text that holds one of a class of characters.
    any_of: str = "[{}]"
    fail: str = "CAST({0} AS DOUBLE PRECISION)"
    square: str = "POWER({0} - {1}, 2)"
    least: str = "LEAST({0})"
    asinh: str = "ASINH({0})"
    quotient: str = "FLOOR({0} / {1})"
    # Where the second text starts in the first.
    position: str = "STRPOS({0}, {1})"
    substring: str = "SUBSTR({0}, {1}, {2})"

    def name(self, name: str) -> str:
        """Return a quoted identifier."""
        if not name or "\0" in name:
            raise ValueError(f"SQL cannot hold the name {name!r}")
        opening, closing = self.name_marks[0], self.name_marks[1]
        if self.title == "BigQuery":
            return f"`{_escaped(name, '`')}`"
        return opening + name.replace(closing, 2 * closing) + closing

    def text(self, text: str) -> str:
        """Return a literal. What cannot be seen is spelt out, so that no editor changes it."""
        if "\0" in text:
            raise ValueError(f"SQL cannot hold the value {text!r}")
        if self.character is None:
            return "'" + _escaped(text, "'$") + "'"  # Spark expands ${...} even in a literal
        parts = []
        for is_shown, run in itertools.groupby(text, _is_shown):
            if is_shown:
                parts.append(self.text_prefix + "'" + "".join(run).replace("'", "''") + "'")
            else:
                parts += [f"{self.character}({ord(own)})" for own in run]
        return f"({self.concat.join(parts)})" if parts[1:] else "".join(parts) or "''"


def _is_shown(character: str) -> bool:
    return character.isprintable() or character > "\uffff"


def _escaped(text: str, special: str) -> str:
    return "".join(
        own if _is_shown(own) and own not in "\\" + special else f"\\u{ord(own):04x}"
        for own in text
    )


DIALECTS = {
    "postgres": Dialect(
        "PostgreSQL",
        fields="({0}).*",
        fence=" OFFSET 0",
        advice="\n/* On many rows, first SET jit = off, or compiling this can take minutes. */",
    ),
    "duckdb": Dialect(
        "DuckDB",
        double="DOUBLE",
        is_number="regexp_matches(typeof({0}), '^([A-Z]+INT|U?INTEGER|FLOAT|DOUBLE|DECIMAL.*)$')",
        is_boolean="typeof({0}) = 'BOOLEAN'",
        as_number="TRY_CAST({0} AS DOUBLE)",
        parse="TRY_CAST({0} AS DOUBLE)",
        trim="TRIM({0}, {1})",
        matches="regexp_matches({0}, {1})",
    ),
    "sqlite": Dialect(
        "SQLite",
        most_bytes=10**9,
        layout="join",
        fence=" LIMIT -1 OFFSET 0",
        character="CHAR",
        double="REAL",
        is_number="typeof({0}) IN ('integer', 'real')",
        is_boolean="1 = 0",
        as_number="CAST({0} AS REAL)",
        as_text="CAST({0} AS TEXT)",
        # A cast takes any text, but the comparison converts only a well-formed number.
        parse="CASE WHEN CAST({0} AS NUMERIC) = {0} THEN CAST({0} AS REAL) END",
        trim="TRIM({0}, {1})",
        matches="{0} GLOB {1}",
        any_of="*[{}]*",
        # A bad JSON path is its only way to raise an error in a query.
        fail="json_extract('{{}}', {0})",
        # POWER is missing from some builds.
        square="({0} - {1}) * ({0} - {1})",
        least="MIN({0})",
        quotient="CAST({0} / {1} AS INTEGER)",
        position="INSTR({0}, {1})",
    ),
    "bigquery": Dialect(
        "BigQuery",
        most_bytes=1_024_000,
        name_marks="``",
        character=None,
        double="FLOAT64",
        is_number="JSON_TYPE(TO_JSON({0})) = 'number'",
        is_boolean="JSON_TYPE(TO_JSON({0})) = 'boolean'",
        as_number="CAST(CAST({0} AS STRING) AS FLOAT64)",
        as_text="COLLATE(CAST({0} AS STRING), '')",
        parse="SAFE_CAST({0} AS FLOAT64)",
        trim="TRIM({0}, {1})",
        matches="REGEXP_CONTAINS({0}, {1})",
        fail="ERROR({0})",
    ),
    "snowflake": Dialect(
        "Snowflake",
        most_bytes=1_000_000,
        layout="exclude",
        character=None,
        is_number="TYPEOF(TO_VARIANT({0})) IN ('INTEGER', 'DECIMAL', 'DOUBLE')",
        is_boolean="TYPEOF(TO_VARIANT({0})) = 'BOOLEAN'",
        as_number="CAST(TO_VARIANT({0}) AS DOUBLE)",
        as_text="COLLATE(CAST({0} AS VARCHAR), '')",
        parse="TRY_TO_DOUBLE({0})",
        trim="TRIM({0}, {1})",
        matches="REGEXP_INSTR({0}, {1}) > 0",
        position="CHARINDEX({1}, {0})",
    ),
    "spark": Dialect(
        "Spark",
        record="STRUCT({0}.*)",
        name_marks="``",
        character=None,
        double="DOUBLE",
        is_number="TYPEOF({0}) RLIKE '^([a-z]*int|float|double|decimal.*)$'",
        is_boolean="TYPEOF({0}) = 'boolean'",
        as_number="CAST(CAST({0} AS STRING) AS DOUBLE)",
        as_text="CAST({0} AS STRING)",
        parse="TRY_CAST({0} AS DOUBLE)",
        matches="{0} RLIKE {1}",
        fail="RAISE_ERROR({0})",
        position="INSTR({0}, {1})",
    ),
    "tsql": Dialect(
        "SQL Server",
        most_bytes=65_536 * 4096 // 2,  # it holds the text in UTF-16
        layout="apply",
        name_marks="[]",
        text_prefix="N",
        character="NCHAR",
        concat=" + ",
        double="FLOAT",
        # Beside a number, '00' is converted to one, and loses a digit.
        is_number="CAST(COALESCE(NULLIF({0}, {0}), '00') AS NVARCHAR(50)) <> '00'",
        is_boolean="1 = 0",
        as_number="TRY_CAST({0} AS FLOAT)",
        as_text="CAST({0} AS NVARCHAR(4000)) COLLATE Latin1_General_100_BIN2",
        parse="TRY_CAST({0} AS FLOAT)",
        trim="TRIM({1} FROM {0})",
        matches="{0} LIKE {1}",
        any_of="%[{}]%",
        fail="CAST({0} AS FLOAT)",
        position="CHARINDEX({1}, {0})",
        substring="SUBSTRING({0}, {1}, {2})",
        asinh="(SIGN({0}) * LOG(ABS({0}) + SQRT({0} * {0} + 1)))",
    ),
}
_OTHER_NAMES = {"postgresql": "postgres"}
_OTHER_NAMES |= dict.fromkeys(("sqlserver", "sql server", "mssql"), "tsql")


def dialect_named(name: str) -> Dialect:
    """Return a dialect by any of its names."""
    name = _OTHER_NAMES.get(str(name).lower(), str(name).lower())
    if name not in DIALECTS:
        raise ValueError(
            f"the SQL dialect must be one of {', '.join(DIALECTS)}, not {quoted(name)}"
        )
    return DIALECTS[name]
