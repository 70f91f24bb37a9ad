"""A clustered table to and from a fitted model, without scikit-learn."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from centroidal._comparison.drift import REFERENCE_ROWS
from centroidal._engine.compile.threads import Workers
from centroidal._engine.data.run import Progress, Run
from centroidal._fit.refit import Refit, refit
from centroidal._models.drift import drift_notes, spread_rows, with_reference
from centroidal._models.model import FittedModel
from centroidal._models.privacy import shared_values
from centroidal._models.refitting import inherited_names, segments_of
from centroidal._plan.settings import KMeansSettings
from centroidal._tables.cells.levels import UNSEEN, count_levels, level_codes
from centroidal._tables.cells.losses import MadeMissing, merged
from centroidal._tables.cells.types import cells_of
from centroidal._tables.describe.summaries import (
    outcome_columns,
    overall_figures,
    profile_columns,
    rule_columns,
)
from centroidal._tables.features.labelling import label_frame
from centroidal._tables.fit.choice_of_k import Evidence
from centroidal._tables.fit.driver import DEFAULT_K_RANGE, apply_table, fitted_rows, limited_labels
from centroidal._tables.fit.preparing import PreparedTable, row_weights, widened_table
from centroidal._tables.fit.records import Alternative, TableFit, TableSettings, with_losses
from centroidal._tables.fit.role_sheet import role_rows
from centroidal._tables.roles.column import Cause, Column, check_names
from centroidal._tables.roles.scales import scale_order

# The fields of a `TableFit` that a report needs, and that no public attribute holds.
_FINDINGS = ("stabilities", "too_small", "choice", "correlated", "warnings")
# What a refit, which compares no numbers of clusters, has in their place.
_NO_SEARCH: dict[str, Any] = {"stability": math.nan, "scores": {}, "stabilities": {}, "choice": ""}
_NO_SEARCH |= dict.fromkeys(("alternatives", "too_small", "warnings"), ())
# The rows that describe a wide table for drift have about this many cells, to save time,
_REFERENCE_CELLS = 500_000
# but are enough for quartiles.
_FEWEST_REFERENCE_ROWS = 50
# Those of a `Column` that a model of any format has. The others are its "details".
_COLUMN_FIELDS = ("name", "role", "kind", "levels", "treatment")
_CAUSES_IN_WORDS = {
    "as asked": Cause.ASKED,
    "looks like an existing class label": Cause.CLASS_LABEL,
}


def table_model(fit: TableFit, parameters: dict[str, Any], history: list[Progress]) -> FittedModel:
    """Return the model of a fit, which `centroidal.load` opens as a `TableKMeans`."""
    model = FittedModel(
        "TableKMeans",
        parameters,
        fit.centers,
        attributes=_attributes(fit) | {"history_": history},
        preparation=fit.preparation,
        names=fit.description.names,
        prices=fit.prices,
    )
    most = _REFERENCE_CELLS // fit.centers.shape[1] + _FEWEST_REFERENCE_ROWS
    rows = np.arange(fit.frame.height) if fit.weights is None else np.flatnonzero(fit.weights)
    sample = fit.frame[rows[spread_rows(len(rows), min(REFERENCE_ROWS, most))]]
    return with_reference(model, sample, fit.description.sizes)


def restored_fit(frame: pl.DataFrame, model: FittedModel) -> TableFit:
    """Return the fit that a model came from, with the rows of `frame` as its own.

    Clusters that share a name are described as one, under the lowest of their numbers.
    """
    table, findings = _restored(frame, model)
    rows = model.label_frame(frame, Workers())
    rows = replace(rows, labels=np.append(segments_of(model.names), -1)[rows.labels])
    return apply_table(table, model.centers, rows, model.names, **findings)


def _restored(
    frame: pl.DataFrame, model: FittedModel, weights: Any = None
) -> tuple[PreparedTable, dict[str, Any]]:
    """Return new rows under the model's roles, and what its search found."""
    attributes, present = model.attributes, set(frame.columns)
    assert model.preparation is not None
    try:
        columns = [column for column in _columns(attributes["findings_"]) if column.name in present]
        findings = {name: attributes["findings_"][name] for name in _FINDINGS}
        findings |= {name: attributes[f"{name}_"] for name in ("separation", "stability", "scores")}
        findings["alternatives"] = tuple(
            Alternative(k, tuple(sizes), *rest)
            for k, sizes, *rest in zip(*attributes["alternatives_"].values(), strict=True)
        )
    except (LookupError, TypeError, ValueError, AttributeError):
        raise ValueError("the model's attributes are damaged, so it can only predict") from None
    own = next((c.name for c in columns if c.role == "weight" and c.cause is Cause.ASKED), None)
    check_names(frame, model.preparation.columns + ([weights] if isinstance(weights, str) else []))
    weights = row_weights(frame, own if weights is None else weights)
    columns = [_with_own_levels(column, frame) for column in columns]
    columns = with_losses(
        columns, merged(*(e.made_missing(frame) for e in model.preparation.encoders))
    )
    return PreparedTable(frame, columns, model.preparation, weights), findings


def _with_own_levels(column: Column, frame: pl.DataFrame) -> Column:
    """Give a column that only describes the levels of this table, since a file keeps few."""
    if column.is_clustered or column.kind not in ("category", "ordered"):
        return column
    found = pl.Series(list(count_levels(cells_of(frame, column.name))), dtype=pl.String)
    levels = (*column.levels, *found.filter(level_codes(found, column.levels) == UNSEEN))
    if levels == column.levels or column.kind == "category":
        return replace(column, levels=levels, kind=column.kind if levels else None)
    order = scale_order(levels)
    return replace(column, levels=tuple(order or levels), kind="ordered" if order else "category")


def refitted_table(
    old: FittedModel,
    frame: pl.DataFrame,
    made_missing: MadeMissing,
    n_clusters: Any,
    fixed: Any,
    weights: Any,
    run: Run,
) -> tuple[FittedModel, TableFit]:
    """Fit new rows with a model's preparation, numbers and names."""
    table, findings = _restored(frame, old, weights)
    known, k = old.attributes["findings_"], len(old.centers) if n_clusters is None else n_clusters
    limits = known.get("size_limits")
    settings = KMeansSettings(k, k_range=DEFAULT_K_RANGE if k == "auto" else None)
    # Weights stay where nothing suggests a new group, or where centres must stay exactly.
    may_reweigh = not np.size(fixed) and (k != len(old.centers) or bool(drift_notes(old, frame)))
    table, centers = widened_table(table, old.centers, may_reweigh)
    sample, dataset = fitted_rows(table, TableSettings(k), is_whole=limits is not None)
    mean_error = known.get("mean_error") if table.preparation is old.preparation else None
    found, changes = refit(dataset, Refit(centers, settings, fixed, limits, mean_error), run)
    rows = (
        label_frame(frame, table.preparation, found.centers, run.workers)
        if limits is None
        else limited_labels(table, sample, found, run)
    )
    some = dataset.subset(spread_rows(dataset.n_rows))
    evidence = Evidence(some, table.preparation, table.columns, run.workers)
    findings |= _NO_SEARCH | {
        "prices": found.extras.get("prices_"),
        "size_limits": limits,
        "separation": evidence.separation(found.centers),
        "mean_error": found.error / found.sizes.sum(),
    }
    fit = apply_table(table, found.centers, rows, None, **findings)
    names = inherited_names(old, changes.former, fit.description.names)
    fit = replace(fit, description=replace(fit.description, names=names)).with_losses(made_missing)
    parameters = old.parameters | ({} if n_clusters is None else {"n_clusters": n_clusters})
    model = replace(table_model(fit, parameters, run.history), decimals=old.decimals)
    model.attributes["changes_"] = changes.as_attribute()
    model.attributes["findings_"]["has_names"] = known.get("has_names", True)
    return model, fit


def _columns(findings: dict[str, Any]) -> list[Column]:
    columns = []
    for entry in findings["columns"]:
        more = dict(findings.get("details", {}).get(entry["name"], {}))
        cause = more.pop("cause", None)
        # A model of 0.2.0 has only the words.
        cause = Cause[cause] if cause else _CAUSES_IN_WORDS.get(entry["reason"], Cause.GUESSED)
        more.setdefault("has_given_weight", True)  # before format 4, any may have been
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
        "made_missing_": {c.name: dict(c.made_missing) for c in fit.columns if c.made_missing},
        "notes_": list(fit.notes),
        "rule_accuracy_": description.rule_accuracy,
        "profile_": profile_columns(description),
        "alternatives_": alternatives,
        "importance_": {"column": list(importance), "importance": list(importance.values())},
        "rules_": rule_columns(description),
        "outcomes_": outcome_columns(description),
        "roles_": role_rows(fit.columns, fit.preparation.cleaning.split_sources),
        "keywords_": description.keywords,
        "typical_texts_": next(
            (list(p.texts) for p in description.variable_profiles if p.texts), []
        ),
        "findings_": {
            "columns": [
                {name: getattr(column, name) for name in _COLUMN_FIELDS}
                | {"reason": column.full_reason}
                for column in fit.columns
            ],
            "shared": shared_values(fit),
            "overall": overall_figures(description),
            "size_limits": fit.size_limits,
            "mean_error": fit.mean_error,
            "conditions": [
                [rule.cluster, [[c.column, c.above, c.up_to, c.levels] for c in rule.conditions]]
                for rule in description.rules
            ],
            "details": {
                c.name: {
                    "cause": c.cause.name,
                    "variable": c.variable,
                    "weight": c.weight,
                    "has_given_weight": c.has_given_weight,
                    "label": c.label,
                    "question": c.question,
                    "restates": c.restates,
                }
                for c in fit.columns
            },
            **{name: getattr(fit, name) for name in _FINDINGS},
        },
    }
