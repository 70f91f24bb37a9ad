"""A clustered table to and from a fitted model, without scikit-learn."""

from typing import Any

import polars as pl

from centroidal._engine.data.run import Progress
from centroidal._models.model import FittedModel
from centroidal._tables.describe.summaries import profile_columns, rule_columns
from centroidal._tables.fit.driver import apply_table
from centroidal._tables.fit.records import Alternative, TableFit
from centroidal._tables.roles.column import Cause, Column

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
    return apply_table(frame, model.preparation, model.centers, model.names, columns, **findings)


def _columns(findings: dict[str, Any]) -> list[Column]:
    columns = []
    for entry in findings["columns"]:
        cause, variable = findings.get("causes", {}).get(entry["name"]) or (None, None)
        # A model of 0.2.0 has only the words.
        cause = Cause[cause] if cause else _CAUSES_IN_WORDS.get(entry["reason"], Cause.GUESSED)
        columns.append(Column(**entry, cause=cause, variable=variable))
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
            }
            for column in fit.columns
        },
        "notes_": list(fit.notes),
        "rule_accuracy_": description.rule_accuracy,
        "profile_": profile_columns(description),
        "alternatives_": alternatives,
        "importance_": {"column": list(importance), "importance": list(importance.values())},
        "rules_": rule_columns(description),
        "findings_": {
            "columns": [
                {name: getattr(column, name) for name in _COLUMN_FIELDS}
                | {"reason": column.full_reason}
                for column in fit.columns
            ],
            "causes": {column.name: [column.cause.name, column.variable] for column in fit.columns},
            **{name: getattr(fit, name) for name in _FINDINGS},
        },
    }
