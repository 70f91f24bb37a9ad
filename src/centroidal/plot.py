"""Plots of clusters, of a table's segments, of the search over k, and of two clusterings.

These need matplotlib, which the ``plot`` extra installs. Each draws on the given axes, or on a
new figure, and returns the axes.
"""

from typing import TYPE_CHECKING, Any

import numpy as np

from centroidal._comparison import rows as _rows
from centroidal._comparison.labelling import as_labelling as _as_labelling
from centroidal._comparison.matching import match_centers as _match_centers
from centroidal._drawing import clusters as _clusters
from centroidal._drawing.mapping import draw_mapping as _draw_mapping
from centroidal._drawing.projection import column_names as _column_names
from centroidal._drawing.scores import draw_scores as _draw_scores
from centroidal._drawing.style import axes_or_new as _axes_or_new

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["clusters", "comparison", "outcomes", "profiles", "scores", "sizes"]


def clusters(model: Any, X: Any, *, ax: "Axes | None" = None) -> "Axes":
    """Draw the rows coloured by cluster, with the centres marked and numbered.

    One column gives a histogram, and two a scatter plot. More are projected on their first two
    principal components. Above 5,000 rows a scatter plot shows a fixed sample, in which small
    clusters keep some rows.

    Parameters
    ----------
    model : fitted clusterer or Pipeline
        If it has no `predict`, `X` must be the rows that it was fitted to. If it has no
        centres, the means of its clusters are marked. Noise is grey.
    X : array-like or sparse matrix of shape (n_samples, n_features)
        The rows. A data frame's column names label the axes. For `TableKMeans`, the raw table,
        which is drawn as it was prepared.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes
    """
    scene = _table_scene(model, X) if hasattr(model, "_table_fit") else _scene(model, X)
    ax = _axes_or_new(ax)
    _clusters.draw_clusters(ax, scene)
    return ax


def scores(model: Any, *, ax: "Axes | None" = None) -> "Axes":
    """Draw the criterion against the number of clusters, and mark the chosen number.

    Parameters
    ----------
    model : fitted estimator
        One that searched over k, such as ``KMeans("auto")``, and so has `scores_`.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes
    """
    model = model[-1] if hasattr(model, "steps") else model
    if not getattr(model, "scores_", None):
        raise ValueError('the model has no scores_; fit one that searches over k: KMeans("auto")')
    ax = _axes_or_new(ax)
    title = {"title": "silhouette (higher is better)"} if hasattr(model, "_table_fit") else {}
    _draw_scores(ax, model.scores_, model.n_clusters_, None, **title)
    return ax


def comparison(X: Any, centers_a: Any, centers_b: Any, *, ax: "Axes | None" = None) -> "Axes":
    """Draw two sets of centres, an arrow from each to its nearest in the other, and the orphans.

    A ring marks each orphan: a cluster that the other clustering lacks. Centres are matched in
    all their columns, even if the plot is a projection.

    Parameters
    ----------
    X : array-like or sparse matrix of shape (n_samples, n_features), or None
        Rows to draw in grey behind the centres.
    centers_a, centers_b : array-like of shape (n_clusters, n_features), or fitted estimator
        The two sets of centres.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes
    """
    a, b = _rows.as_centers(centers_a, "centers_a"), _rows.as_centers(centers_b, "centers_b")
    _rows.check_same_width(a, b, ("centers_a", "centers_b"))
    rows = None if X is None else _rows.checked_rows(X)
    if rows is not None:
        _rows.check_same_width(rows, a, ("X", "centers_a"))
    columns = _column_names(getattr(X, "columns", None), a.shape[1])
    ax = _axes_or_new(ax)
    _draw_mapping(ax, rows, (a, b), _match_centers(a, b), columns)
    return ax


def sizes(model: Any, *, ax: "Axes | None" = None) -> "Axes":
    """Draw each segment's share of the rows, in the colours of the report.

    Parameters
    ----------
    model : fitted TableKMeans
        It may have been renamed, or loaded from a file.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes
    """
    from centroidal._drawing import segments
    from centroidal._models.crosstab import crosstab_of

    table = crosstab_of(_table_model(model))
    ax = _axes_or_new(ax, (8, 1 + 0.55 * min(len(table.names), segments.MOST_SEGMENTS)))
    segments.draw_sizes(ax, table)
    return ax


def profiles(model: Any, *, ax: "Axes | None" = None) -> "Axes":
    """Draw the 20 rows of ``model.crosstab()`` in which the segments differ most, as a heat map.

    Parameters
    ----------
    model : fitted TableKMeans
        It may have been renamed, or loaded from a file.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes
    """
    from centroidal._drawing import segments
    from centroidal._models.crosstab import crosstab_of

    table = crosstab_of(_table_model(model))
    ax = _axes_or_new(ax, (10, 1.6 + 0.34 * min(len(table.lines), segments.MOST_LINES)))
    segments.draw_profiles(ax, table)
    return ax


def outcomes(model: Any, *, ax: "Axes | None" = None) -> "Axes":
    """Draw each outcome by cluster, with its 95% interval and its value in all rows.

    Parameters
    ----------
    model : fitted TableKMeans
        It may have been renamed, or loaded from a file.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes
    """
    from centroidal._drawing import segments
    from centroidal._models.crosstab import overall_outcomes

    fitted = _table_model(model)
    if not (known := overall_outcomes(fitted)):
        raise ValueError('the model has no outcomes; fit it with outcomes=["churn"], say')
    height = 1.4 + 0.55 * min(len(fitted.names), segments.MOST_SEGMENTS)
    ax = _axes_or_new(ax, (5 + 3 * len(known), height))
    segments.draw_outcomes(ax, fitted.attributes["outcomes_"], fitted.names, known)
    return ax


def _table_model(model: Any) -> Any:
    model = model[-1] if hasattr(model, "steps") else model
    if not hasattr(model, "crosstab"):
        raise ValueError("model must be a fitted TableKMeans, which keeps its segments' profile")
    return model._current_model()


def _scene(model: Any, X: Any) -> _clusters.Scene:
    rows = _rows.checked_rows(X)
    codes, centers, names = _clusters_of(model, X, rows)
    columns = getattr(X, "columns", getattr(model, "feature_names_in_", None))
    scale = getattr(getattr(model, "_scaling", None), "scale", None)
    columns = _column_names(columns, rows.shape[1])
    return _clusters.Scene(rows, codes, centers, columns, scale, names=names)


def _table_scene(model: Any, table: Any) -> _clusters.Scene:
    fit = model._table_fit(table)
    labels, n_rows = fit.labels[fit.sample.rows], int(fit.description.sizes.sum())
    columns = [f"{name} (prepared)" for name in model.prepared_features_]
    return _clusters.Scene(fit.sample.features, labels, fit.centers, columns, n_rows_in_all=n_rows)


def _clusters_of(model: Any, X: Any, rows: Any) -> tuple[np.ndarray, np.ndarray, list[Any] | None]:
    """Return each row's cluster, the centres among the rows, and the clusters' names."""
    last = model[-1] if hasattr(model, "steps") else model
    if not hasattr(model, "predict") and not hasattr(last, "labels_"):
        raise ValueError("model must be a fitted clusterer, with predict or labels_")
    labels = np.asarray(model.predict(X) if hasattr(model, "predict") else last.labels_)
    # Cosine centres are directions, which need not lie anywhere near their rows.
    if hasattr(model, "cluster_centers_") and getattr(model, "_metric", None) != "cosine":
        centers = _rows.model_centers(model)
        return np.where(labels < 0, len(centers), labels), centers, None
    labelling = _as_labelling(labels, noise_label=-1)
    return labelling.codes, labelling.means(rows), labelling.names
