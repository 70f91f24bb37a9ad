"""What a model sees in rows, for the measure of drift."""

import warnings
from dataclasses import replace
from itertools import islice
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
    return (
        _observed_array(model, rows) if model.preparation is None else _observed_table(model, rows)
    )


def _observed_array(model: FittedModel, rows: Any) -> Observed:
    usable, numbers, missing = rows, {}, {}
    most = _MOST_WATCHED_COLUMNS if model.columns is None else _MOST_NAMED_COLUMNS
    if not is_sparse(rows):
        is_missing = np.isnan(rows)
        if model.fill_values is not None:  # the commands have filled their rows already
            is_missing |= rows == model.fill_values
        elif is_missing.any():
            usable = rows[~is_missing.any(axis=1)]
        if rows.shape[1] <= most:
            names = model.columns or [f"x{at}" for at in range(rows.shape[1])]
            numbers = dict(zip(names, np.where(is_missing, np.nan, rows).T, strict=True))
            missing = dict(zip(names, is_missing.mean(axis=0).tolist(), strict=True))
    labels, errors = model.own_errors(usable, Workers()).T if usable.shape[0] else np.empty((2, 0))
    return Observed(labels.astype(np.int64), errors, numbers, {}, rows.shape[0], missing, {})


def _observed_table(model: FittedModel, frame: Any) -> Observed:
    from centroidal._tables.cells.levels import MISSING, UNSEEN, level_codes
    from centroidal._tables.cells.types import cells_of, number_values

    assert model.preparation is not None
    found, n_rows = model.label_frame(frame, Workers()), max(frame.height, 1)
    numbers, unseen, missing, counts = {}, {}, {}, {}
    pairs = ((encoder, name) for encoder in model.preparation.encoders for name in encoder.columns)
    for encoder, name in islice(pairs, _MOST_NAMED_COLUMNS):
        cells = cells_of(frame, name)
        if levels := getattr(encoder, "levels", ()):
            codes = level_codes(cells, levels)
            is_missing, unseen[name] = codes == MISSING, float((codes == UNSEEN).sum() / n_rows)
            own = np.bincount(codes[codes >= 0], minlength=len(levels)).tolist()
            counts[name] = dict(zip(levels, own, strict=True))
        else:
            is_missing = cells.is_null().to_numpy() | encoder.unreadable(cells)[0]
            if "number" in encoder.roles:
                numbers[name] = number_values(cells)
        missing[name] = float(is_missing.sum() / n_rows)
    labels, errors = (own[found.labels >= 0] for own in (found.labels, found.squared_distances))
    return Observed(labels, errors, numbers, unseen, frame.height, missing, counts)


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
