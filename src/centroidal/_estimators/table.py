"""k-means for a raw table of any column types."""

import warnings
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
import polars as pl
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.utils.validation import check_is_fitted

from centroidal._engine.compile.threads import Workers
from centroidal._estimators.common.base import Clusterer
from centroidal._estimators.common.centers import center_keys, former_numbers
from centroidal._estimators.common.frames import as_frame, is_pandas, ordered_categories
from centroidal._estimators.common.parameters import FINDING_RULES, NONE, Rule, number, one_of
from centroidal._files.models.preparation import preparation_from_json, preparation_to_json
from centroidal._files.models.table import fitted_attributes, restored_fit
from centroidal._fit.table import TableFit, TableSettings, fit_table
from centroidal._plan.settings import EFFORTS
from centroidal._tables.model import TableModel
from centroidal._tables.summaries import example_columns

_NAMES = Rule("a name or a list of names", lambda v: isinstance(v, Collection)) | NONE
_BY_NAME = Rule("a dictionary by column name", lambda v: isinstance(v, Mapping)) | NONE
_PLAIN_ATTRIBUTES = ("inertia_", "separation_", "stability_", "scores_", "columns_", "notes_")


def _frame_attribute(name: str) -> Any:
    """Return a property that builds a frame from plain columns, which is how they are stored."""

    def build(model: "TableKMeans") -> Any:
        check_is_fitted(model, "cluster_centers_")
        columns = model._attributes.get(name) or model._examples.get(name)
        if columns is None:
            raise AttributeError(f"{name} is not kept in a model file")
        if not model._gives_pandas:
            return pl.DataFrame(columns, strict=False)
        import pandas

        return pandas.DataFrame(columns)

    return property(build)


class TableKMeans(Clusterer):
    """Cluster a raw table of mixed column types into named segments.

    It gives each column a role, puts numbers and categories on the same scale, chooses k, and
    describes the clusters in the table's own units. It returns clusters even for noise:
    `separation_` and `stability_` say how far to trust it.

    Parameters
    ----------
    n_clusters : int or "auto", default="auto"
        The number of clusters.
    k_range : (int, int), optional
        The minimum and maximum k that ``"auto"`` tries. By default 2 to 12, and no more than
        the square root of the number of rows. It chooses 1 only if that is the maximum.
    columns : list of str, optional
        Cluster these columns, whatever they look like. The others are only profiled.
    exclude : list of str, optional
        Neither cluster nor profile these columns.
    roles : dict, optional
        By column: ``"number"``, ``"category"``, ``"ordered"``, ``"describe"`` (profiled, not
        clustered) or ``"id"``; or the levels of an ordinal scale, such as ``["S", "M", "L"]``.
    column_weights : dict, optional
        By column, a factor above 0 on its differences. The default is 1.
    min_share : float, default=0.02
        The minimum share of the rows in a cluster. If no clustering meets it, a
        ``ConvergenceWarning`` says so.
    effort : {"auto", "low", "normal", "high"}, default="auto"
        How hard to search at each k, as in `KMeans`.
    max_time : float, optional
        Seconds after which the search returns its best so far, and `stability_` may be NaN.
        Preparing, labelling and profiling the rows take extra time.
    n_threads : int, optional
        The threads of the search. The result is the same for any number.
    callback : callable, optional
        Called for each k with a record of ``step``, ``error``, ``seconds`` and ``stage``.
        Returning True stops the search.
    verbose : int, default=0
        1 shows a progress bar on standard error.
    random_state : int, RandomState or Generator, optional
        The seed of the search at each k. Samples of the rows do not depend on it.

    Attributes
    ----------
    labels_ : ndarray of shape (n_samples,)
        Each row's cluster, numbered from 0 by size; -1 if all its clustered cells are missing.
    n_clusters_, n_unlabelled_ : int
        The numbers of clusters, and of rows with the label -1.
    cluster_names_ : list of str
        A generated name for each cluster, such as ``"high income, low spending"``.
    separation_ : {"clear", "overlapping", "none"}
        Well-separated clusters; groups that overlap; or only a division of one large group.
    stability_ : float
        The mean adjusted Rand index with clusters refitted on subsamples. 0.8 or more is stable.
    scores_ : dict
        The silhouette of each k that was tried. Higher is better, unlike in `KMeans`.
    columns_ : dict
        By name, a dictionary of the column's ``"role"``, ``"treatment"`` and ``"reason"``.
    notes_ : list of str
        Things to check, such as a likely class label or highly correlated columns.
    outliers_ : ndarray of bool
        The rows with an extreme value, which was clipped. They have labels too.
    profile_ : frame
        For each cluster, its name, size, and the exact mean, median and standard deviation of
        each number and the share of each category. Frames are pandas if the table was, and
        otherwise polars.
    alternatives_ : frame
        Other good k, with their sizes, silhouette, stability, and what they split or merge.
    importance_ : frame
        The share of each clustered column's variance that the clusters explain.
    rules_ : frame
        Simple rules that reproduce the clusters, each with its precision and coverage.
    rule_accuracy_ : float
        The share of the labelled rows that the rules put in the right cluster.
    typical_rows_, worst_rows_ : frame
        The position and name of the rows nearest to each centre, and of the farthest.
    cluster_centers_ : ndarray of shape (n_clusters, len(prepared_features_))
        The centres after preparation. For the table's units, see `profile_`.
    prepared_features_ : list of str
        The names of their columns.
    inertia_ : float
        The sum of squared distances to the centres, over the cells that are not missing.
    history_ : list
        What ``callback`` was given.

    Notes
    -----
    Some guarantees of the other estimators change. Missing and infinite cells are skipped, not
    refused. Shifting or scaling a column leaves the labels as they are, unless it changes the
    column's role. Fewer distinct rows than clusters are an error. Rows take no weights.
    polars does not work in a process forked after its first use, so start workers by spawning.

    Examples
    --------
    >>> import polars as pl
    >>> from centroidal import TableKMeans
    >>> table = pl.DataFrame({"income": [20, 22, 25, 27, 80, 85], "town": list("aaaabb")})
    >>> TableKMeans(random_state=0).fit(table).cluster_names_
    ['low income, town: a', 'high income, town: b']
    """

    _rules: ClassVar[dict[str, Rule]] = FINDING_RULES | {
        "columns": _NAMES,
        "exclude": _NAMES,
        "roles": _BY_NAME,
        "column_weights": _BY_NAME,
        "min_share": number(0, 0.5),
        "effort": one_of(*EFFORTS),
    }

    profile_ = _frame_attribute("profile_")
    alternatives_ = _frame_attribute("alternatives_")
    importance_ = _frame_attribute("importance_")
    rules_ = _frame_attribute("rules_")
    typical_rows_ = _frame_attribute("typical_rows_")
    worst_rows_ = _frame_attribute("worst_rows_")

    def __init__(
        self,
        n_clusters: int | str = "auto",
        *,
        k_range: tuple[int, int] | None = None,
        columns: Any = None,
        exclude: Any = None,
        roles: Mapping[Any, Any] | None = None,
        column_weights: Mapping[Any, float] | None = None,
        min_share: float = 0.02,
        effort: str = "auto",
        max_time: float | None = None,
        n_threads: int | None = None,
        callback: Callable[..., Any] | None = None,
        verbose: int = 0,
        random_state: Any = None,
    ) -> None:
        self.n_clusters = n_clusters
        self.k_range = k_range
        self.columns = columns
        self.exclude = exclude
        self.roles = roles
        self.column_weights = column_weights
        self.min_share = min_share
        self.effort = effort
        self.max_time = max_time
        self.n_threads = n_threads
        self.callback = callback
        self.verbose = verbose
        self.random_state = random_state

    def fit(self, X: Any, y: Any = None) -> Self:
        """Prepare, cluster and describe a table.

        Parameters
        ----------
        X : pandas or polars frame
            The table, with columns of any type. It is never changed.
        y : ignored
            Present for scikit-learn's interface.

        Returns
        -------
        self
            The fitted estimator.
        """
        with self._fitting() as run:
            fit = fit_table(as_frame(X), self._settings(X), run)
            self._adopt(fit.model, fitted_attributes(fit))
            self.labels_, self.outliers_ = fit.labels, fit.rows.outliers
            self.n_unlabelled_, self.history_ = fit.rows.n_unlabelled, run.history
            self._gives_pandas = is_pandas(X)
            examples = fit.description.typical, fit.description.worst
            for name, rows in zip(("typical_rows_", "worst_rows_"), examples, strict=True):
                table = self._examples[name] = example_columns(rows)
                if is_pandas(X) and fit.description.id_column is None:
                    table["name"] = [str(label) for label in X.index[table["row"]]]
        for message in fit.warnings:
            warnings.warn(message, ConvergenceWarning, stacklevel=2)
        return self

    def predict(self, X: Any) -> np.ndarray:
        """Return the cluster of each new raw row.

        Parameters
        ----------
        X : pandas or polars frame
            It needs the clustered columns, in any order. An unseen category counts as missing,
            with a warning.

        Returns
        -------
        ndarray of shape (n_samples,)
            The labels; -1 for a row in which every clustered cell is missing.
        """
        frame = self._new_frame(X)
        model = self._current_model()
        rows = model.label(frame, Workers(self.n_threads))
        for note in model.notes(frame, rows):
            warnings.warn(note, stacklevel=2)
        return rows.labels

    def transform(self, X: Any) -> np.ndarray:
        """Return each raw row's distance to every centre, over the cells that it has.

        Parameters
        ----------
        X : pandas or polars frame
            As for `predict`.

        Returns
        -------
        ndarray of shape (n_samples, n_clusters)
            Distances among the prepared features; NaN for a row that gets no label.
        """
        frame = self._new_frame(X)
        return self._current_model().distances(frame)

    def score(self, X: Any, y: Any = None) -> float:
        """Return minus the sum of the rows' squared distances to their centres."""
        frame = self._new_frame(X)
        rows = self._current_model().label(frame, Workers(self.n_threads))
        return -float(np.nansum(rows.squared_distances))

    def to_sklearn(self) -> Any:
        """Raise a ``ValueError``: scikit-learn cannot prepare a table as this model does."""
        raise ValueError(
            "scikit-learn has no exact equivalent of TableKMeans, which prepares each column in "
            "its own way and skips missing cells. To store the model without code, use "
            "centroidal.save."
        )

    def _n_center_columns(self) -> int:
        return len(self.prepared_features_)

    def _current_model(self) -> TableModel:
        """Return the model at ``cluster_centers_``. After an edit, each centre keeps its name."""
        if not hasattr(self, "_model"):
            raise NotFittedError("Fit this TableKMeans first: it needs to learn the columns.")
        centers, names = self._centers().astype(np.float64, copy=False), self._model.names
        numbers = former_numbers(center_keys(centers), self._center_keys)
        if list(names) != list(self.cluster_names_) and len(self.cluster_names_) == len(centers):
            names = tuple(self.cluster_names_)
        elif names:
            names = tuple(names[n] if n >= 0 else "added by hand" for n in numbers)
        return replace(self._model, centers=centers, names=names)

    def _new_frame(self, X: Any) -> pl.DataFrame:
        check_is_fitted(self, "cluster_centers_")
        return as_frame(X)

    def _settings(self, table: Any = None) -> TableSettings:
        """Return the parameters with column names as text, which those of pandas need not be."""

        def names(given: Any) -> list[str] | None:
            return (
                given
                if given is None
                else [given]
                if isinstance(given, str)
                else [*map(str, given)]
            )

        def by_name(given: Mapping[Any, Any] | None) -> dict[str, Any]:
            return {str(name): value for name, value in (given or {}).items()}

        return TableSettings(
            self.n_clusters,
            self.k_range,
            names(self.columns),
            names(self.exclude),
            by_name(self.roles),
            by_name(self.column_weights),
            self.min_share,
            self.effort,
            ordered_categories(table),
        )

    def _adopt(self, model: TableModel, attributes: dict[str, Any]) -> None:
        """Take the state that a model file holds too."""
        self._model, self._attributes = model, attributes
        self._examples: dict[str, Any] = {}
        self._gives_pandas = False
        self.cluster_centers_, self.cluster_names_ = model.centers, list(model.names)
        self.n_clusters_ = len(model.centers)
        self._note_centers()
        self.prepared_features_ = model.preparation.features
        kept = (*_PLAIN_ATTRIBUTES, "rule_accuracy_")
        self.__dict__.update({name: attributes[name] for name in kept if name in attributes})
        if isinstance(columns := attributes.get("columns_"), dict):
            self.feature_names_in_ = np.array(list(columns), dtype=object)
            self.n_features_in_ = len(columns)

    def _table_fit(self, table: Any) -> TableFit:
        """Return all that a report shows, for the rows of this table."""
        frame = self._new_frame(table)
        return restored_fit(frame, self._current_model(), self._settings(), self._attributes)

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        if "_model" in state:
            state["_fitted_names"] = list(state["_model"].names)
            state["_model"] = preparation_to_json(state["_model"].preparation)
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_model" in state:
            state, centers = dict(state), np.asarray(state["cluster_centers_"])
            names = tuple(state.pop("_fitted_names"))
            preparation = preparation_from_json(state["_model"], centers.shape[1])
            state = state | {"_model": TableModel(preparation, centers, names)}
        super().__setstate__(state)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.string = tags.input_tags.categorical = True
        return tags
