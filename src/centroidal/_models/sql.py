"""A model as one SELECT that labels rows inside a database."""

import math
from collections.abc import Sequence
from typing import Any

from centroidal._engine.compile.threads import spans
from centroidal._io.extras import require
from centroidal._models.model import FittedModel
from centroidal._tables.cells.marks import USUAL_MARKS
from centroidal._tables.roles.ticks import UNTICKED
from centroidal._tables.wording import quoted

# Those that are written directly, and then those that sqlglot translates.
DIALECTS = ("postgres", "duckdb", "sqlite", "bigquery", "snowflake", "spark", "tsql")
_OTHER_NAMES = {
    "postgresql": "postgres",
    "sqlserver": "tsql",
    "sql server": "tsql",
    "mssql": "tsql",
}
# Databases limit the columns of a query, and the depth of an expression, to about 1,000.
_MOST_FEATURES = 400
_MOST_CLUSTERS = 1000
_MOST_TERMS = 20_000
# SQLite's functions take at most 127 arguments.
_MOST_ARGUMENTS = 100
# A database holds a column of numbers as text if a few cells are marked so. A cast would fail on
# those, or in SQLite give 0.
_NO_NUMBER = [*(mark for mark in USUAL_MARKS if mark.isascii() and "\\" not in mark), "nan"]
_TRUTH_WORDS = {"true": ["1", "t"], "false": ["0", "f"]}


def to_sql(model: FittedModel, table: str | Sequence[str], dialect: str, rules: bool) -> str:
    """Return the query. A row that `predict` leaves unlabelled gets NULL."""
    dialect = _OTHER_NAMES.get(str(dialect).lower(), str(dialect).lower())
    if dialect not in DIALECTS:
        raise ValueError(
            f"the SQL dialect must be one of {', '.join(DIALECTS)}, not {quoted(dialect)}"
        )
    comment = ""
    if rules:
        label = _by_rules(model, dialect)
        accuracy = float(model.attributes["rule_accuracy_"])
        comment = f"-- These rules put {accuracy:.1%} of the fitted rows in the right cluster.\n"
    else:
        label = _by_distance(model, dialect)
    source = ".".join(map(_name, table.split(".") if isinstance(table, str) else table))
    query = f"SELECT t.*, {label} AS {_name('cluster')}\nFROM {source} AS t"
    if dialect not in DIALECTS[:3]:
        query = require("sqlglot", "sql").transpile(
            query, read="postgres", write=dialect, pretty=True
        )[0]
    return comment + query


def _name(name: str) -> str:
    if not name or "\0" in name:
        raise ValueError(f"SQL cannot hold the name {name!r}")
    return '"' + name.replace('"', '""') + '"'


def _text(text: str) -> str:
    if "\0" in text:
        raise ValueError(f"SQL cannot hold the value {text!r}")
    return "'" + text.replace("'", "''") + "'"


def _number(value: float) -> str:
    # The exponent makes it a float where decimals would be exact, and overflow.
    digits = repr(float(value))
    return f"({digits})" if "e" in digits else f"({digits}e0)"


def _nested(*layers: Sequence[str]) -> str:
    """Return a scalar subquery, in which each list of expressions reads the one before."""
    query = ""
    for depth, expressions in enumerate(layers):
        columns = ",\n    ".join(expressions)
        query = f"SELECT\n    {columns}" + (f"\n  FROM ({query}) AS step{depth}" if query else "")
    return f"(\n  {query}\n)"


def _by_distance(model: FittedModel, dialect: str) -> str:
    least = "MIN" if dialect == "sqlite" else "LEAST"
    (k, width), centers = model.centers.shape, model.centers.tolist()
    if k > _MOST_CLUSTERS or width > _MOST_FEATURES or k * width > _MOST_TERMS:
        _check_expressible(model)
        raise ValueError(
            f"a model of {k:,} clusters and {width:,} features is too large for SQL, which takes "
            f"{_MOST_CLUSTERS:,}, {_MOST_FEATURES} and a product of {_MOST_TERMS:,}; use predict"
        )
    values, features, is_usable = (
        _plain_features if model.preparation is None else _table_features
    )(model, dialect)
    distances = []
    for cluster, center in enumerate(centers):
        terms = [
            f"(f{at} - {_number(value)}) * (f{at} - {_number(value)})"
            for at, value in enumerate(center)
        ]
        if model.metric == "cosine":
            terms = [f"f{at} * {_number(-value)}" for at, value in enumerate(center)]
        terms = terms if model.preparation is None else [f"COALESCE({term}, 0)" for term in terms]
        terms += [] if model.prices is None else [_number(model.prices[cluster])]
        distances.append(f"{' + '.join(terms)} AS d{cluster}")
    lowest = [f"d{cluster}" for cluster in range(k)]
    while len(lowest) > 1:
        groups = (lowest[slice(*span)] for span in spans(len(lowest), _MOST_ARGUMENTS))
        lowest = [f"{least}({', '.join(group)})" if group[1:] else group[0] for group in groups]
    choices = " ".join(f"WHEN d{cluster} THEN {cluster}" for cluster in range(k))
    return _nested(
        [f"{value} AS v{at}" for at, value in enumerate(values)],
        [f"{feature} AS f{at}" for at, feature in enumerate(features)],
        [*distances, f"CASE WHEN {is_usable} THEN 1 ELSE 0 END AS is_usable"],
        [f"CASE WHEN is_usable = 1 THEN CASE {lowest[0]} {choices} END END"],
    )


def _as_number(column: str, dialect: str) -> str:
    cell = f"t.{_name(column)}"
    number = f"CAST({cell} AS DOUBLE PRECISION)"
    if dialect != "sqlite":
        return number
    # SQLite casts any text to a number, mostly 0. A bad JSON path is its way to raise an error.
    failure = f"json_extract('{{}}', {_text(f'the column {column} holds text, not numbers')})"
    return f"CASE WHEN TRIM({cell}) GLOB '*[^0-9.eE+-]*' THEN {failure} ELSE {number} END"


def _plain_features(model: FittedModel, dialect: str) -> tuple[list[str], list[str], str]:
    names = model.columns or [f"x{at}" for at in range(model.centers.shape[1])]
    features = [f"v{at}" for at in range(len(names))]
    if model.fill_values is not None:
        features = [
            f"COALESCE({own}, {_number(fill)})"
            for own, fill in zip(features, model.fill_values, strict=True)
        ]
    if model.scaling is not None:
        parts = zip(features, model.scaling.offset, model.scaling.scale, strict=True)
        features = [
            f"({own} - {_number(offset)}) / {_number(scale)}" for own, offset, scale in parts
        ]
    return [_as_number(name, dialect) for name in names], features, "1 = 1"


def _check_expressible(model: FittedModel) -> None:
    if model.preparation is None:
        return
    if model.preparation.cleaning.per:
        raise ValueError("SQL cannot express a model that sums up a log; use predict")
    kinds = {
        entry["name"]: entry["kind"]
        for entry in model.attributes.get("findings_", {}).get("columns", ())
    }
    for encoder in model.preparation.encoders:
        kind = "date" if kinds.get(encoder.name) == "date" else encoder.roles[0]
        if kind not in ("number", "category", "ticks", "place"):
            raise ValueError(f"SQL cannot express the {kind} {quoted(encoder.name)}; use predict")


def _lowered(text: str) -> tuple[str, str]:
    """Return what LOWER makes of a text. SQLite's changes only ASCII letters."""
    return text.lower(), text.encode().lower().decode()


def _is_among(column: str, levels: Sequence[str]) -> str:
    """Return the test of a column for levels, whatever their case, and 1.0 for 1."""
    spellings = []
    for level in levels:
        spellings += [*_lowered(level), *_TRUTH_WORDS.get(level.lower(), ())]
        if level.lstrip("-").isdecimal():
            spellings.append(f"{level}.0")
    return f"{_tidy(column)} IN ({', '.join(map(_text, dict.fromkeys(spellings)))})"


def _tidy(column: str) -> str:
    return f"REPLACE(LOWER(TRIM(CAST(t.{_name(column)} AS TEXT))), '  ', ' ')"


def _value(model: FittedModel, column: str, levels: Sequence[str], dialect: str) -> str:
    """Return a cleaned cell: a number, or its position among the levels, from 1."""
    assert model.preparation is not None
    cleaning = model.preparation.cleaning
    codes = cleaning.missing.get(column, [])
    if source := cleaning.split_sources.get(column):
        mark = cleaning.split[source][0]
        cell = _tidy(source)
        for spaced in f"{mark} ", f" {mark}":
            cell = f"REPLACE({cell}, {_text(spaced)}, {_text(mark)})"
        whole, answer = f"({_text(mark)} || {cell} || {_text(mark)})", column[len(source) + 2 :]
        tests = (
            f"REPLACE({whole}, {_text(mark + own + mark)}, '') <> {whole}"
            for own in dict.fromkeys(_lowered(answer))
        )
        is_ticked = " OR ".join(tests)
    elif column in cleaning.ticks:
        blanks = [*sorted(UNTICKED), "", "na", "n/a", "null", "-", *codes]
        is_ticked = f"NOT {_is_among(column, blanks)}"
    else:
        codes = codes if levels else [*codes, *_NO_NUMBER]
        cases = [f"WHEN {_is_among(column, codes)} THEN NULL"] if codes else []
        cases += [
            f"WHEN {_is_among(column, [level])} THEN {at}" for at, level in enumerate(levels, 1)
        ]
        rest = "" if levels else f" ELSE {_as_number(column, dialect)}"
        return f"CASE {' '.join(cases)}{rest} END"
    yes = [level.lower() for level in levels].index("yes") + 1
    return f"CASE WHEN {is_ticked} THEN {yes} ELSE {3 - yes} END"


def _table_features(model: FittedModel, dialect: str) -> tuple[list[str], list[str], str]:
    _check_expressible(model)
    assert model.preparation is not None
    values, features, answers = [], [], []  # type: ignore[var-annotated]
    encoder: Any
    for encoder in model.preparation.encoders:
        own, kind = f"v{len(values)}", encoder.roles[0]
        values += [
            _value(model, name, getattr(encoder, "levels", ()), dialect) for name in encoder.columns
        ]
        if kind != "ticks" or not model.preparation.cleaning.least_answered:
            answers.append(f"CASE WHEN f{len(features)} IS NULL THEN 0 ELSE 1 END")
        if kind == "number":
            features.append(_standardised(own, encoder))
        elif kind == "place":
            features += _on_the_globe(own, f"v{len(values) - 1}", encoder.radius)
        else:
            features += [
                f"CASE WHEN {own} = {at} THEN {_number(encoder.height)} WHEN {own} > 0 THEN 0 END"
                for at in range(1, len(encoder.levels) + 1)
            ]
    # PostgreSQL would otherwise work in exact decimals, many times more slowly.
    features = [f"CAST({feature} AS DOUBLE PRECISION)" for feature in features]
    return (
        values,
        features,
        f"{' + '.join(answers)} >= {max(1, model.preparation.cleaning.least_answered)}",
    )


def _standardised(value: str, encoder: Any) -> str:
    if encoder.asinh_scale:
        ratio = f"(({value} - {_number(encoder.origin)}) / {_number(encoder.asinh_scale)})"
        value = f"(SIGN({ratio}) * LN(ABS({ratio}) + SQRT({ratio} * {ratio} + 1)))"
    low, high = _number(encoder.low), _number(encoder.high)
    clipped = (
        f"CASE WHEN {value} < {low} THEN {low} WHEN {value} > {high} THEN {high} ELSE {value} END"
    )
    return f"({clipped} - {_number(encoder.offset)}) / {_number(encoder.scale)}"


def _on_the_globe(latitude: str, longitude: str, radius: float) -> list[str]:
    north, east = (f"({degrees} * {_number(math.pi / 180)})" for degrees in (latitude, longitude))
    is_place = f"ABS({latitude}) <= 90 AND ABS({longitude}) <= 360"
    is_place += f" AND ({latitude} <> 0 OR {longitude} <> 0)"
    axes = f"COS{north} * COS{east}", f"COS{north} * SIN{east}", f"SIN{north}"
    return [f"CASE WHEN {is_place} THEN {_number(radius)} * {axis} END" for axis in axes]


def _by_rules(model: FittedModel, dialect: str) -> str:
    rules = model.attributes.get("findings_", {}).get("conditions")
    if not rules or model.preparation is None:
        raise ValueError(
            "this model has no simple rules; `centroidal analyze` and TableKMeans find them for "
            "numbers and categories, and a model from 0.2.0 needs a refit"
        )
    if model.preparation.cleaning.per:
        _check_expressible(model)
    known = {encoder.name: getattr(encoder, "levels", ()) for encoder in model.preparation.encoders}
    lines = []
    for cluster, conditions in rules:
        tests = []
        for column, above, up_to, levels in conditions:
            value = _value(model, column, known[column], dialect)
            if places := ", ".join(str(known[column].index(level) + 1) for level in levels):
                tests.append(f"{value} IN ({places})")
            tests += [
                f"{value} {sign} {_number(limit)}"
                for sign, limit in ((">", above), ("<=", up_to))
                if limit is not None
            ]
        lines.append(f"  WHEN {' AND '.join(tests) or '1 = 1'} THEN {int(cluster)}\n")
    return f"CASE\n{''.join(lines)}END"
