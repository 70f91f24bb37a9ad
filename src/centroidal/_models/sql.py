"""A model as one SELECT that labels rows inside a database."""

from collections.abc import Sequence

from centroidal._models.model import FittedModel
from centroidal._tables.files.writers.labelled import free_label_column
from centroidal._tables.roles.cleaning import Cleaning
from centroidal._tables.sql.cells import SqlCells
from centroidal._tables.sql.dialects import dialect_named
from centroidal._tables.sql.logs import sum_up
from centroidal._tables.sql.query import Expression, Query
from centroidal._tables.wording import quoted

# Databases limit the columns of a query to between 1,000 and 2,000.
_MOST_FEATURES = 400
_MOST_CLUSTERS = 1000
# With more, planning the query takes longer than `predict` would.
_MOST_TERMS = 20_000


def to_sql(
    model: FittedModel, table: str | Sequence[str], dialect: str, rules: bool, column: str | None
) -> str:
    """Return the query. A row that `predict` leaves unlabelled gets NULL.

    The query of a model that sums up a log gives each key with its cluster.
    """
    query = Query(dialect_named(dialect))
    cleaning = Cleaning() if model.preparation is None else model.preparation.cleaning
    cells = SqlCells(query, cleaning, model.decimals)
    parts, name = table.split(".") if isinstance(table, str) else table, _result_name(model, column)
    if model.preparation is not None and cleaning.per:
        encoders = model.preparation.encoders
        levels = {own: getattr(e, "levels", ()) for e in encoders for own in e.columns}
        key, has_key = sum_up(cells, cleaning.per, levels)
    label = _by_rules(model, cells) if rules else _by_distance(model, cells)
    if cleaning.per:
        text = query.select_only(parts, {cleaning.per[0][0]: key, name: label}, has_key)
    else:
        text = query.select(parts, label, name)
    text += query.dialect.advice
    if rules:
        accuracy = float(model.attributes["rule_accuracy_"])
        text = f"-- These rules put {accuracy:.1%} of the fitted rows in the right cluster.\n{text}"
    if (length := len(text.encode())) > query.dialect.most_bytes:
        raise ValueError(
            f"the model is too large for SQL in {query.dialect.title}: its query has {length:,} "
            f"bytes, and the limit is {query.dialect.most_bytes:,}; use predict"
        )
    return text


def _input_names(model: FittedModel) -> list[str]:
    if model.preparation is not None:
        return [
            *model.preparation.inputs,
            *(step[0] for step in model.preparation.cleaning.per[:1]),
        ]
    return model.columns or [f"x{at}" for at in range(model.centers.shape[1])]


def _result_name(model: FittedModel, asked: str | None) -> str:
    inputs, known = _input_names(model), model.attributes
    if asked is None:
        others = [*known.get("columns_", ()), *model.decimals]
        return str(known.get("label_column") or free_label_column([*inputs, *others]))
    if not isinstance(asked, str):
        raise ValueError(f"column must be a name, not {asked!r}")
    if asked.casefold() in map(str.casefold, inputs):
        raise ValueError(f"the model reads a column {quoted(asked)}; give the result another name")
    return asked


def _by_distance(model: FittedModel, cells: SqlCells) -> Expression:
    query, (k, width) = cells.query, model.centers.shape
    _check_kinds(model)
    if k > _MOST_CLUSTERS or width > _MOST_FEATURES or k * width > _MOST_TERMS:
        raise ValueError(
            f"a model of {k:,} clusters and {width:,} features is too large for SQL, which takes "
            f"{_MOST_CLUSTERS:,}, {_MOST_FEATURES} and a product of {_MOST_TERMS:,}; use predict"
        )
    if model.preparation is None:
        features, skipping, unusable = _plain_features(model, cells), "{0}", []
    else:
        features, is_unusable = model.preparation.sql(cells)
        skipping, unusable = "COALESCE({0}, 0)", [is_unusable]
    template = "{0} * -{1}" if model.metric == "cosine" else query.dialect.square
    distances = []
    for cluster, center in enumerate(model.centers.tolist()):
        pairs = zip(features, center, strict=True)
        terms = [query.format(skipping.format(template), *pair) for pair in pairs]
        prices = [] if model.prices is None else [model.prices[cluster]]
        distances.append(query.named(query.reduced("({0})", " + ", [*terms, *prices]), "distance"))
    lowest = query.named(query.reduced(query.dialect.least, ", ", distances), "least")
    choices = (query.format("WHEN {0} THEN {1}", own, at) for at, own in enumerate(distances))
    nearest = query.format("CASE {0} {1} END", lowest, query.joined(" ", choices))
    return _unless([*unusable, *cells.doubts], nearest)


def _unless(conditions: list[Expression], label: Expression) -> Expression:
    if not conditions:
        return label
    query = label.query
    is_out = query.named(query.case([(query.reduced("({0})", " OR ", conditions), 1)], 0), "unread")
    return query.case([(is_out == 0, label)])


def _plain_features(model: FittedModel, cells: SqlCells) -> list[Expression]:
    features = []
    for at, name in enumerate(_input_names(model)):
        value = cells.numbers(name)
        if model.fill_values is not None:
            value = cells.query.format("COALESCE({0}, {1})", value, model.fill_values[at])
        if model.scaling is not None:
            value = (value - model.scaling.offset[at]) / model.scaling.scale[at]
        features.append(cells.query.named(value))
    return features


def _check_kinds(model: FittedModel) -> None:
    columns = model.attributes.get("findings_", {}).get("columns", ())
    dates = {entry["name"] for entry in columns if entry["kind"] == "date"}
    for encoder in model.preparation.encoders if model.preparation else ():
        if encoder.name in dates or not encoder.has_sql:
            kind = "date" if encoder.name in dates else encoder.roles[0]
            raise ValueError(f"SQL cannot express the {kind} {quoted(encoder.name)}; use predict")


def _by_rules(model: FittedModel, cells: SqlCells) -> Expression:
    rules = model.attributes.get("findings_", {}).get("conditions")
    if not rules or model.preparation is None or not any(tests for _, tests in rules):
        raise ValueError(
            "this model has no simple rules; `centroidal analyze` and TableKMeans find them for "
            "numbers and categories, and a model from 0.2.0 needs a refit"
        )
    known = {encoder.name: getattr(encoder, "levels", ()) for encoder in model.preparation.encoders}
    query, choices = cells.query, []
    for cluster, conditions in rules:
        tests = []
        for column, above, up_to, levels in conditions:
            if levels:
                steps = [known[column].index(level) + 1 for level in levels]
                tests.append(
                    query.format("{0} IN ({1})", cells.steps(column, known[column]), steps)
                )
            if above is not None:
                tests.append(cells.numbers(column, column) > above)
            if up_to is not None:
                tests.append(cells.numbers(column, column) <= up_to)
        choices.append((query.joined(" AND ", tests), int(cluster)))
    return _unless(cells.doubts, query.case(choices))
