"""`centroidal.report`: the report of any fitted clusterer."""

import os
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from centroidal._comparison.rows import checked_rows, cluster_means, model_centers
from centroidal._engine.data.rows import is_sparse
from centroidal._io.atomic import check_page_name, check_writable
from centroidal._report.numeric import NumericResult, PipelineResult
from centroidal._report.page import report_page
from centroidal._report.result import Result, TableResult
from centroidal._tables.files.frames import as_frame, as_table
from centroidal._tables.files.table import numbered_names
from centroidal._tables.files.typed import typed_frame
from centroidal._tables.roles.column import check_names
from centroidal._tables.wording import counted
from centroidal._workflow.outputs import write_page

_SOURCE = "the table"


def report(
    model: Any,
    table: Any,
    path: str | os.PathLike[str] | None = None,
    *,
    title: str | None = None,
) -> str:
    """Make one HTML page that describes a model's clusters.

    The page works offline, and is the one that ``centroidal analyze --report`` writes.

    Parameters
    ----------
    model : fitted clusterer or Pipeline
        One of centroidal's or scikit-learn's. If it has no `predict`, `table` must hold the rows
        that it was fitted to. Rows with the label -1 are counted, and not described.
    table : pandas or polars frame, array-like or sparse matrix
        The rows to describe, as `predict` takes them. A frame may have further columns, which
        are profiled too, if the model was fitted to a frame.
    path : str or path-like, optional
        A file to write the page to. It is written atomically.
    title : str, optional
        The page's heading. By default it counts the clusters.

    Returns
    -------
    str
        The page's HTML. A notebook shows it as a page.
    """
    if path is not None:
        check_writable(Path(path))
        check_page_name(Path(path))
    check_is_fitted(model)
    if hasattr(model, "steps") and len(model.steps) > 1 and hasattr(model[-1], "_table_fit"):
        model, table = model[-1], model[:-1].transform(table)
    elif hasattr(model, "steps") and len(model.steps) == 1:
        model = model[-1]
    if hasattr(model, "_table_fit"):
        fit = model._table_fit(table)
        result: Result = TableResult.of(fit, source=_SOURCE, notices=fit.notes)
    else:
        result = _result_of(model, table)
    page = report_page(result, title)
    if path is not None:
        write_page(page, Path(path))
    return page


def _result_of(model: Any, table: Any) -> NumericResult:
    frame = typed_frame(as_table(table)) if hasattr(table, "columns") else None
    inputs, names = table, None if frame is None else frame.columns
    if frame is not None and hasattr(model, "feature_names_in_"):
        names = list(model.feature_names_in_)
        check_names(frame, names)
        inputs = table[names]
    is_pipeline = hasattr(model, "steps")
    clusterer = model[-1] if is_pipeline else model
    prepared = model[:-1].transform(inputs) if is_pipeline else inputs
    rows, labels = checked_rows(prepared, "table"), _labels(clusterer, prepared)
    if len(labels) != rows.shape[0]:
        raise ValueError(
            f"the model has no predict, and was fitted to {counted(len(labels), 'row')}; "
            f"the table has {rows.shape[0]:,}"
        )
    if not (kept := labels >= 0).any():
        raise ValueError("the model puts no row of the table in a cluster")
    features = _prepared_names(model[:-1]) if is_pipeline else names
    fields = _fields(clusterer, rows[kept], labels[kept], features)
    fields["kept"] = kept
    if n_noise := int((~kept).sum()):
        fields["notices"] = [f"{counted(n_noise, 'row')} in no cluster (label -1)"]
    if not is_pipeline:
        others = [] if frame is None else [n for n in frame.columns if n not in fields["columns"]]
        left_out = dict.fromkeys(others, "not used by the model")
        return NumericResult(**fields, cells=frame, left_out=left_out)
    if is_sparse(table) or (frame is None and np.ndim(table) != 2):
        return NumericResult(**fields)
    return PipelineResult(**fields, cells=as_frame(table) if frame is None else frame, inputs=names)


def _labels(clusterer: Any, rows: Any) -> np.ndarray:
    if hasattr(clusterer, "predict"):
        return np.asarray(clusterer.predict(rows))
    if not hasattr(clusterer, "labels_"):
        raise ValueError("model must be a fitted clusterer, with predict or labels_")
    return np.asarray(clusterer.labels_)


def _prepared_names(steps: Any) -> list[str] | None:
    try:
        return list(map(str, steps.get_feature_names_out()))
    except AttributeError:  # a step that cannot name its output
        return None


def _fields(
    clusterer: Any, rows: Any, labels: np.ndarray, names: list[str] | None
) -> dict[str, Any]:
    """Return what a result takes from any clusterer."""
    if hasattr(clusterer, "cluster_centers_"):
        centers = model_centers(clusterer)
    else:
        centers = cluster_means(rows, labels, int(labels.max()) + 1)
    counts = np.bincount(labels, minlength=len(centers))
    scores = getattr(clusterer, "scores_", None)
    return {
        "source": _SOURCE,
        "columns": names or numbered_names(rows.shape[1]),
        "rows": rows,
        "weights": None,
        "labels": labels,
        "centers": centers,
        "counts": counts,
        "cluster_weights": counts.astype(np.float64),
        "scaling": getattr(clusterer, "_scaling", None),
        "metric": getattr(clusterer, "_metric", "euclidean"),
        "names": tuple(getattr(clusterer, "cluster_names_", ())),
        "scores": scores if isinstance(scores, dict) else None,
        "close_runner_up": getattr(clusterer, "close_runner_up_", None),
        "separation": getattr(clusterer, "separation_", None),
    }
