"""What a model sees in rows, for the measure of drift."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from centroidal._comparison.drift import (
    REFERENCE_ROWS,
    Drift,
    Observed,
    measure_drift,
    reference_of,
)
from centroidal._engine.compile.threads import Workers
from centroidal._engine.data.rows import is_sparse
from centroidal._models.model import FittedModel

# The single columns of wider unnamed rows, such as embeddings, mean nothing.
_MOST_WATCHED_COLUMNS = 64
_MOST_NAMED_COLUMNS = 200


def spread_rows(n_rows: int, most: int = REFERENCE_ROWS) -> np.ndarray:
    """Return rows from all along a table. Golden-ratio steps follow no period in its order."""
    if n_rows <= most:
        return np.arange(n_rows)
    return (np.arange(most) * 0.6180339887498949 % 1 * n_rows).astype(np.int64)


def observed(model: FittedModel, rows: Any) -> Observed:
    """Label an array, or the cleaned frame of a table model."""
    if model.preparation is None:
        labels, errors = model.own_errors(rows, Workers()).T
        most = _MOST_WATCHED_COLUMNS if model.columns is None else _MOST_NAMED_COLUMNS
        names = model.columns or [f"x{at}" for at in range(rows.shape[1])]
        numbers = (
            {} if is_sparse(rows) or len(names) > most else dict(zip(names, rows.T, strict=True))
        )
        return Observed(labels.astype(np.int64), errors, numbers, {})
    from centroidal._tables.cells.types import cells_of, number_values

    found, numbers, unseen = model.label_frame(rows, Workers()), {}, {}
    for encoder in model.preparation.encoders[:_MOST_NAMED_COLUMNS]:
        cells = cells_of(rows, encoder.columns[0])
        if getattr(encoder, "levels", ()):
            unseen[encoder.name] = float(encoder.unreadable(cells)[0].sum() / max(len(cells), 1))
        elif "number" in encoder.roles:
            numbers[encoder.name] = number_values(cells)
    is_labelled = found.labels >= 0
    return Observed(
        found.labels[is_labelled], found.squared_distances[is_labelled], numbers, unseen
    )


def with_reference(model: FittedModel, sample: Any, sizes: np.ndarray) -> FittedModel:
    """Return the model with a description of the fitted rows, from a sample of them."""
    with warnings.catch_warnings(action="ignore"):
        seen = observed(model, sample)
    found = {"drift_reference_": reference_of(seen, sizes, True)} if len(seen.labels) else {}
    return replace(model, attributes=model.attributes | found)


def drift_of(model: FittedModel, rows: Any, reference_rows: Any = None) -> Drift:
    """Compare rows with the fitted ones, or with others."""
    reference = model.attributes.get("drift_reference_")
    if reference_rows is not None:
        seen = observed(model, reference_rows)
        if not len(seen.labels):
            raise ValueError("reference has no row that the model can label")
        reference = reference_of(seen, np.bincount(seen.labels, minlength=len(model.centers)), True)
    try:
        if reference and len(reference["sizes"]) == len(model.centers):
            return measure_drift(observed(model, rows), reference)
    except (TypeError, LookupError) as error:
        raise ValueError("the model's drift_reference_ is damaged; pass reference") from error
    raise ValueError(
        "this model holds no description of its rows, since it is from an earlier release, or was "
        "fitted in parts or edited; pass those rows, or a sample, as reference"
    )


def drift_notes(model: FittedModel, rows: Any) -> list[str]:
    """Return a line if the rows have drifted, and the model can tell."""
    if "drift_reference_" not in model.attributes or not rows.shape[0]:
        return []
    reasons = drift_of(model, rows[spread_rows(rows.shape[0], 10 * REFERENCE_ROWS)]).reasons
    return [f"these rows differ from the fitted ones: {'; '.join(reasons[:3])}"] if reasons else []
