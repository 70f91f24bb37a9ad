"""A clustered table to and from a fitted model, without scikit-learn."""

from typing import Any

import polars as pl

from centroidal._engine.compile.threads import Workers
from centroidal._engine.data.run import Progress
from centroidal._models.model import FittedModel
from centroidal._tables.describe.summaries import outcome_columns, profile_columns, rule_columns
from centroidal._tables.fit.driver import apply_table
from centroidal._tables.fit.preparing import PreparedTable, row_weights
from centroidal._tables.fit.records import Alternative, TableFit
from centroidal._tables.roles.column import Cause, Column
from centroidal._tables.roles.sheet import role_rows

# The fields of a `TableFit` that a report needs, and that no public attribute holds.
_FINDINGS = ("stabilities", "too_small", "choice", "correlated", "warnings")
# Those of a `Column` that 0.2.0 can read.
_COLUMN_FIELDS = ("name", "role", "kind", "levels", "treatment")
_CAUSES_IN_WORDS = {
    "as asked": Cause.ASKED,
    "looks like an existing class label": Cause.CLASS_LABEL,
}


def table_model(fit: TableFit, parameters: dict[str, Any], history: list[Progress]) -> FittedModel:
    """Return the model of a fit, which `centroidal.load` opens as a `TableKMeans`."""
    return FittedModel(
        "TableKMeans",
        parameters,
        fit.centers,
        attributes=_attributes(fit) | {"history_": history},
        preparation=fit.preparation,
        names=fit.description.names,
        prices=fit.prices,
    )


def restored_fit(frame: pl.DataFrame, model: FittedModel) -> TableFit:
    """Return the fit that a model came from, with the rows of `frame` as its own."""
    attributes = model.attributes
    assert model.preparation is not None
    try:
        columns = _columns(attributes["findings_"])
        findings = {name: attributes["findings_"][name] for name in _FINDINGS}
        findings |= {name: attributes[f"{name}_"] for name in ("separation", "stability", "scores")}
        findings["alternatives"] = tuple(
            Alternative(k, tuple(sizes), *rest)
            for k, sizes, *rest in zip(*attributes["alternatives_"].values(), strict=True)
        )
    except (LookupError, TypeError, ValueError, AttributeError):
        raise ValueError("the model's attributes are damaged, so it can only predict") from None
    rows, present = model.label_frame(frame, Workers()), set(frame.columns)
    columns = [column for column in columns if column.name in present]
    weight = next((c.name for c in columns if c.role == "weight" and c.cause is Cause.ASKED), None)
    table = PreparedTable(frame, columns, model.preparation, row_weights(frame, weight, []))
    return apply_table(table, model.centers, rows, model.names, **findings)


def _columns(findings: dict[str, Any]) -> list[Column]:
    columns = []
    for entry in findings["columns"]:
        more = dict(findings.get("details", {}).get(entry["name"], {}))
        cause = more.pop("cause", None)
        # A model of 0.2.0 has only the words.
        cause = Cause[cause] if cause else _CAUSES_IN_WORDS.get(entry["reason"], Cause.GUESSED)
        columns.append(Column(**entry, **more, cause=cause))
    return columns


def _attributes(fit: TableFit) -> dict[str, Any]:
    """Return, as plain values, the attributes of `TableKMeans` that say nothing of single rows.

    Those that users see as frames are dictionaries of columns here.
    """
    description = fit.description
    fields = ("n_clusters", "sizes", "silhouette", "stability", "change")
    alternatives = {name: [getattr(other, name) for other in fit.alternatives] for name in fields}
    alternatives["sizes"] = [list(sizes) for sizes in alternatives["sizes"]]
    importance = description.importance
    return {
        "inertia_": fit.error,
        "separation_": fit.separation,
        "stability_": fit.stability,
        "scores_": fit.scores,
        "columns_": {
            column.name: {
                "role": column.role,
                "treatment": column.treatment,
                "reason": column.full_reason,
                "weight": column.weight,
            }
            for column in fit.columns
        },
        "notes_": list(fit.notes),
        "rule_accuracy_": description.rule_accuracy,
        "profile_": profile_columns(description),
        "alternatives_": alternatives,
        "importance_": {"column": list(importance), "importance": list(importance.values())},
        "rules_": rule_columns(description),
        "outcomes_": outcome_columns(description),
        "roles_": role_rows(fit.columns, fit.preparation.cleaning.split_sources),
        "keywords_": description.keywords,
        "typical_texts_": next((list(p.texts) for p in description.portraits if p.texts), []),
        "findings_": {
            "columns": [
                {name: getattr(column, name) for name in _COLUMN_FIELDS}
                | {"reason": column.full_reason}
                for column in fit.columns
            ],
            "details": {
                c.name: {
                    "cause": c.cause.name,
                    "variable": c.variable,
                    "weight": c.weight,
                    "label": c.label,
                }
                for c in fit.columns
            },
            **{name: getattr(fit, name) for name in _FINDINGS},
        },
    }
